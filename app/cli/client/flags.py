"""The flags of every client command, and the completion of ids."""

import inspect
import os
import re
from collections.abc import Callable
from contextlib import closing
from functools import wraps
from typing import Annotated, Any

import typer

from app.cli.client.credentials import DEFAULT_URL
from app.cli.client.failures import Failure
from app.cli.client.output import warn
from app.model.errors import InvalidInput

PANEL = "Service"
COMPLETION_PATIENCE_S = 3
SAFE_IN_A_SHELL = re.compile(r"\w[\w.-]*")

_URL = typer.Option("--url", envvar="SLICEBROKER_URL", metavar="URL", help="The service.", rich_help_panel=PANEL)
_KEY = typer.Option(
    "--key",
    envvar="SLICEBROKER_KEY",
    metavar="KEY",
    help="By default SLICEBROKER_ADMIN_KEY or, for a service on this machine, its admin.key.",
    rich_help_panel=PANEL,
)
FLAGS = (
    inspect.Parameter("url", inspect.Parameter.KEYWORD_ONLY, default=DEFAULT_URL, annotation=Annotated[str, _URL]),
    inspect.Parameter("key", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[str | None, _KEY]),
)


def with_service(command: Callable[..., None]) -> Callable[..., None]:
    """Put --url and --key in place of a command's parameter `service`, which then receives a Connection."""

    @wraps(command)
    def connected(url: str, key: str | None, **arguments: Any) -> None:
        from app.cli.client.connection import Connection

        try:
            with closing(Connection(url, key)) as service:
                command(service=service, **arguments)
        except Failure as failure:
            for message in failure.messages:
                warn(f"error: {message}")
            raise typer.Exit(failure.exit_code) from None

    kept = [each for name, each in inspect.signature(command).parameters.items() if name != "service"] + [*FLAGS]
    connected.__signature__ = inspect.Signature(kept)  # type: ignore[attr-defined]
    connected.__annotations__ = {each.name: each.annotation for each in kept}
    return connected


def _completing(kind: str, **query: object) -> Callable[[typer.Context, str], list[str]]:
    def ids(ctx: typer.Context, incomplete: str) -> list[str]:
        from app.cli.client.connection import Connection

        url = ctx.params.get("url") or os.environ.get("SLICEBROKER_URL") or DEFAULT_URL
        key = ctx.params.get("key") or os.environ.get("SLICEBROKER_KEY") or None
        try:
            with closing(Connection(url, key, COMPLETION_PATIENCE_S)) as service:
                found = [item["id"] for item in service.get(kind, **query)["items"]]
        except (Failure, InvalidInput):
            return []
        return [id for id in found if id.startswith(incomplete) and SAFE_IN_A_SHELL.fullmatch(id)]

    return ids


_substrate_ids = _completing("substrates")

AsJson = Annotated[bool, typer.Option("--json", help="Print the service's answer as JSON.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Say what would happen, and change nothing.")]
From = Annotated[str | None, typer.Option("--from", metavar="TIME", help="Such as 2031-06-01T00:00:00Z.")]
To = Annotated[str | None, typer.Option("--to", metavar="TIME", help="Up to, but not including, this time.")]
Nodes = Annotated[list[str] | None, typer.Option("--node", metavar="ID", help="A node; may be repeated.")]
Links = Annotated[list[str] | None, typer.Option("--link", metavar="ID", help="A link; may be repeated.")]
SubstrateId = Annotated[str, typer.Argument(help="The substrate's id.", autocompletion=_substrate_ids)]
SliceId = Annotated[
    str, typer.Argument(help="The slice's id or name.", autocompletion=_completing("slices", order="newest", limit=100))
]
KeyId = Annotated[str, typer.Argument(help="The key's id, not the key itself.", autocompletion=_completing("keys"))]


def substrate_flag(text: str) -> Any:
    return typer.Option("--substrate", "-s", metavar="ID", help=text, autocompletion=_substrate_ids)
