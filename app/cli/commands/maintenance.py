"""`slicebroker maintenance`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.client import substrate_views
from app.cli.client.failures import EXIT_FAILED
from app.cli.client.flags import AsJson, Links, Nodes, SubstrateId, with_service
from app.cli.client.output import Part, Resource, moment, show, table
from app.model.errors import listed

if TYPE_CHECKING:
    from app.cli.client.connection import Connection

maintenance = typer.Typer(no_args_is_help=True, help="Take nodes and links out of service for a window.")


@maintenance.command()
@with_service
def plan(
    service: "Connection",
    id: SubstrateId,
    start: Annotated[str, typer.Option(metavar="TIME", help="Such as 2031-06-01T01:00:00Z.")],
    end: Annotated[str, typer.Option(metavar="TIME")],
    nodes: Nodes = None,
    links: Links = None,
    as_json: AsJson = False,
) -> None:
    """Plan a window, and move the slices that it hits. Exits with 1 if one has to stay."""
    body = {"nodes": nodes or [], "links": links or [], "start_at": start, "end_at": end}
    window = service.call("POST", "substrates", id, "maintenance", body=body)
    if "slices" not in window:
        moving = {"id": window["operation"], "state": "pending"}
        window["slices"] = service.wait_for("operations", moving, lambda each: each["state"] == "pending").get(
            "slices", []
        )
    show(window, as_json, _planned)
    if not all(slice["saved"] for slice in window["slices"]):
        raise typer.Exit(EXIT_FAILED)


@maintenance.command("list")
@with_service
def list_windows(service: "Connection", id: SubstrateId, as_json: AsJson = False) -> None:
    """List the windows that are not over."""
    show(service.get("substrates", id, "maintenance"), as_json, _listing)


@maintenance.command()
@with_service
def cancel(
    service: "Connection", id: SubstrateId, window: Annotated[str, typer.Argument(help="The window's id.")]
) -> None:
    """Cancel a window, or end it early."""
    service.call("DELETE", "substrates", id, "maintenance", window)
    typer.echo("The window is cancelled.")


def _planned(window: Resource) -> Iterator[Part]:
    yield f"Planned {window['id']}, from {moment(window['start_at'])} to {moment(window['end_at'])}."
    yield from substrate_views.affected(window | {"dry_run": False})


def _listing(answer: Resource) -> Iterator[Part]:
    rows = (
        (each["id"], moment(each["start_at"]), moment(each["end_at"]), listed(each["nodes"] + each["links"]))
        for each in answer["items"]
    )
    yield table(("id", "from", "to", "parts"), rows, "No maintenance is planned.")


def register(cli: typer.Typer) -> None:
    cli.add_typer(maintenance, name="maintenance")
