"""The flags of every command that reads a topology."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.model.errors import Fault, InvalidInput

if TYPE_CHECKING:
    from app.formats.topologies.options import TopologyOptions


def _flag(name: str, kind: Any, metavar: str | None, text: str, default: object = None) -> inspect.Parameter:
    option = typer.Option(_spelled(name), metavar=metavar, help=text, rich_help_panel="Topologies")
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option])


def _spelled(name: str) -> str:
    return "--" + name.replace("_", "-")


FLAGS = (
    _flag("capacity", list[str] | None, "RESOURCE=AMOUNT", "For nodes that state none of it; may be repeated."),
    _flag("bandwidth", str | None, "SPEED", "For links that state none: Mbit/s, or with a unit, as in 10G."),
    _flag("latency", str | None, "MS", "For links with no delay, length or positions."),
    _flag("bandwidth_unit", str | None, "UNIT", "Of the file's bare speeds; Mbit/s by default."),
    _flag("latency_unit", str | None, "UNIT", "Of the file's bare delays; ms by default."),
    _flag("length_unit", str | None, "UNIT", "Of the file's bare lengths; km by default."),
    _flag("mode", str | None, "MODE", "duplex, shared or simplex, for links that state no mode."),
    _flag("keep_ids", bool, None, "Keep numeric node ids instead of using the nodes' names.", False),
    _flag("network", str | None, "ID", "The network to take from a file that holds several."),
    _flag("encoding", str | None, "NAME", "The code page of a file that is neither Unicode nor Western."),
    _flag("decimal_mark", str | None, "MARK", "point or comma: how a CSV file means 1.234 and 1,234."),
    _flag("column", list[str] | None, "ROLE=NAME", "What a column means, as in source=Near; may be repeated."),
    _flag("status", list[str] | None, "WORD=STATUS", "What a status word means, as in Lit=up; may be repeated."),
    _flag("sheet", list[str] | None, "NAME", "A sheet to take from a workbook; may be repeated."),
    _flag("strict", bool, None, "Refuse the file rather than apply a default or make a guess.", False),
)


def with_topology_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Put the flags in place of a command's parameter `options`, which then receives them, checked."""

    @wraps(command)
    def flagged(**arguments: Any) -> None:
        flags = {flag.name: arguments.pop(flag.name) for flag in FLAGS}
        command(options=_checked(flags), **arguments)

    own = [parameter for parameter in inspect.signature(command).parameters.values() if parameter.name != "options"]
    flagged.__signature__ = inspect.Signature([*own, *FLAGS])  # type: ignore[attr-defined]
    flagged.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *FLAGS)}
    return flagged


def print_notes(notes: list[str]) -> None:
    from app.cli.printing import plain

    for note in notes:
        typer.echo(f"note: {plain(note)}", err=True)


def _checked(flags: dict[str, Any]) -> "TopologyOptions":
    from app.formats.topologies.options import TopologyOptions

    try:
        return TopologyOptions.parse({name: value for name, value in flags.items() if value is not None})
    except InvalidInput as error:
        raise InvalidInput(*(Fault(_spelled(name), cause) for name, cause in error.faults)) from None
