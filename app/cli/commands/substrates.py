"""`slicebroker substrates`."""

from typing import TYPE_CHECKING, Annotated, Literal

import typer

from app.cli.client import substrate_views as views
from app.cli.client.failures import EXIT_FAILED, Failure
from app.cli.client.flags import AsJson, DryRun, From, Links, Nodes, SubstrateId, To, with_service
from app.cli.client.output import Resource, show
from app.cli.topology_flags import print_notes, with_topology_flags
from app.model.errors import InvalidInput

if TYPE_CHECKING:
    from app.cli.client.connection import Connection
    from app.formats.topologies.options import TopologyOptions


substrates = typer.Typer(no_args_is_help=True, help="Store, inspect and change the networks of a running service.")


@substrates.command()
@with_service
@with_topology_flags
def put(
    service: "Connection",
    options: "TopologyOptions",
    id: SubstrateId,
    files: Annotated[list[str], typer.Argument(help="A topology: files, topohub:NAME, example:NAME, or -.")],
    dry_run: DryRun = False,
    as_json: AsJson = False,
) -> None:
    """Create or replace a substrate, from any topology that `convert` reads."""
    from app.formats.any_file import read_topology

    substrate, notes = read_topology(files, options)
    print_notes(notes)
    answer = service.call("PUT", "substrates", id, body=substrate.to_json(), dry_run=dry_run)
    if dry_run:
        _show_operation(service, answer, as_json)
    else:
        show(answer, as_json, views.stored)


@substrates.command("list")
@with_service
def list_substrates(service: "Connection", as_json: AsJson = False) -> None:
    """List the substrates."""
    show(service.get("substrates"), as_json, views.listing)


@substrates.command("show")
@with_service
def show_substrate(service: "Connection", id: SubstrateId, as_json: AsJson = False) -> None:
    """Print a substrate's nodes and links."""
    show(service.get("substrates", id), as_json, views.whole)


@substrates.command()
@with_service
def utilization(
    service: "Connection", id: SubstrateId, start: From = None, end: To = None, as_json: AsJson = False
) -> None:
    """Print what is in use on each node and link: now, or at its peak in a window."""
    show(service.get("substrates", id, "utilization", **{"from": start, "to": end}), as_json, views.utilization)


@substrates.command()
@with_service
def prices(service: "Connection", id: SubstrateId, start: From = None, end: To = None, as_json: AsJson = False) -> None:
    """Print what one more unit costs on each node and link: now, or in a window."""
    show(service.get("substrates", id, "prices", **{"from": start, "to": end}), as_json, views.prices)


@substrates.command()
@with_service
def risks(service: "Connection", id: SubstrateId, as_json: AsJson = False) -> None:
    """Print what the failure of each link, node and risk group would do to the slices, worst first. Changes nothing."""
    show(_finished(service, service.get("substrates", id, "risks")), as_json, views.risks)


@substrates.command()
@with_service
def audit(service: "Connection", id: SubstrateId, as_json: AsJson = False) -> None:
    """Verify every stored embedding and recount the account. Exits with 1 if anything is wrong."""
    report = service.get("substrates", id, "audit")
    show(report, as_json, views.audit)
    if not report["ok"]:
        raise typer.Exit(EXIT_FAILED)


@substrates.command()
@with_service
def set_status(
    service: "Connection",
    id: SubstrateId,
    status: Annotated[
        Literal["up", "draining", "cordoned", "down"],
        typer.Argument(
            help="What is draining takes nothing new. A cordoned node hosts nothing new, but still forwards."
        ),
    ],
    nodes: Nodes = None,
    links: Links = None,
    dry_run: DryRun = False,
    as_json: AsJson = False,
) -> None:
    """Fail, drain or restore nodes and links. Slices that are hit are placed again."""
    if not (nodes or links):
        raise InvalidInput.at("", "name what changes, with --node or --link")
    named = {"nodes": nodes or [], "links": links or []}
    changes = {kind: [{"id": part, "status": status} for part in dict.fromkeys(parts)] for kind, parts in named.items()}
    _patch(service, id, changes, dry_run, as_json)


@substrates.command()
@with_service
def patch(
    service: "Connection",
    id: SubstrateId,
    file: Annotated[str, typer.Argument(help="JSON or YAML with nodes or links by id, or - for standard input.")],
    dry_run: DryRun = False,
    as_json: AsJson = False,
) -> None:
    """Change the fields that a file names. A node or link with `add: true` is new; one with `remove: true` goes."""
    from app.formats.examples import locate
    from app.formats.native import read_document
    from app.formats.text import faults_in
    from app.service.substrates.patches import SubstratePatch

    document = read_document(locate(file))
    with faults_in(file):
        checked = SubstratePatch.parse(document)
    _patch(service, id, checked.to_json(), dry_run, as_json)


@substrates.command()
@with_service
def reoptimize(
    service: "Connection",
    id: SubstrateId,
    max_moves: Annotated[int, typer.Option(min=0, help="The most slices that may move.")] = 10,
    time_limit: Annotated[float, typer.Option(metavar="SECONDS")] = 10,
    apply: Annotated[bool, typer.Option("--apply", help="Make the moves; without it, only show them.")] = False,
    as_json: AsJson = False,
) -> None:
    """Look for live slices that would cost less elsewhere."""
    started = service.call(
        "POST", "substrates", id, "reoptimize", body={"max_moves": max_moves, "time_limit_s": time_limit}
    )
    plan = _finished(service, started)
    show(
        service.call("POST", "operations", plan["id"], "apply") if apply and plan["moves"] else plan,
        as_json,
        views.moves,
    )


@substrates.command()
@with_service
def evacuate(
    service: "Connection",
    id: SubstrateId,
    nodes: Nodes = None,
    links: Links = None,
    hosts: Annotated[
        list[str] | None, typer.Option("--host", metavar="ID", help="A node that gives up only its functions.")
    ] = None,
    dry_run: DryRun = False,
    as_json: AsJson = False,
) -> None:
    """Drain the nodes and links named, then move slices off all that is draining. Exits with 1 if one has to stay."""
    named = {"nodes": nodes or [], "links": links or [], "hosts": hosts or []}
    started = service.call("POST", "substrates", id, "evacuate", body=named, dry_run=dry_run)
    if not all(slice["saved"] for slice in _show_operation(service, started, as_json)["slices"]):
        raise typer.Exit(EXIT_FAILED)


@substrates.command()
@with_service
def delete(service: "Connection", id: SubstrateId, as_json: AsJson = False) -> None:
    """Delete a substrate that holds no slices."""
    service.call("DELETE", "substrates", id)
    show({"id": id}, as_json, lambda _: [f"Deleted {id}."])


def _patch(service: "Connection", id: str, changes: Resource, dry_run: bool, as_json: bool) -> None:
    answer = service.call("PATCH", "substrates", id, body=changes, dry_run=dry_run)
    if dry_run:
        _show_operation(service, answer, as_json)
    else:
        show(answer, as_json, views.hit)


def _show_operation(service: "Connection", started: Resource, as_json: bool) -> Resource:
    show(operation := _finished(service, started), as_json, views.affected)
    return operation


def _finished(service: "Connection", started: Resource) -> Resource:
    operation = service.wait_for("operations", started, lambda each: each["state"] == "pending")
    if operation["state"] == "failed":
        raise Failure(EXIT_FAILED, f"{operation['id']} failed; the service's log has the cause")
    return operation


def register(cli: typer.Typer) -> None:
    cli.add_typer(substrates, name="substrates")
