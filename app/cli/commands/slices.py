"""`slicebroker slices`."""

import re
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.client import slice_views as views
from app.cli.client.failures import EXIT_DENIED, EXIT_FAILED, EXIT_REJECTED, Failure
from app.cli.client.flags import AsJson, DryRun, SliceId, substrate_flag, with_service
from app.cli.client.output import Resource, show, warn
from app.model.errors import InvalidInput
from app.model.states import LIVE, SOUND

if TYPE_CHECKING:
    from app.cli.client.connection import Connection

LARGEST_PAGE = 1000
KEPT_FIELDS = ("name",), ("start_at",), ("end_at", "duration_s")
ID = re.compile("slice-[0-9a-f]{20}")

RequestFile = Annotated[str, typer.Argument(help="JSON or YAML, example:NAME, or - for standard input.")]
Start = Annotated[str | None, typer.Option(metavar="TIME", help="Book it ahead, as from 2031-06-01T18:00:00Z.")]
End = Annotated[str | None, typer.Option(metavar="TIME", help="In place of the file's end or duration.")]
Wait = Annotated[bool, typer.Option(help="Wait for the decision.")]
Timeout = Annotated[float | None, typer.Option(min=0, metavar="SECONDS", help="Then stop waiting, and exit with 1.")]

slices = typer.Typer(no_args_is_help=True, help="Submit, inspect, modify and release slices on a running service.")


@slices.command()
@with_service
def submit(
    service: "Connection",
    file: RequestFile,
    substrate: Annotated[str | None, substrate_flag("In place of the file's.")] = None,
    name: Annotated[str | None, typer.Option("--name", metavar="NAME", help="In place of the file's.")] = None,
    tenant: Annotated[str | None, typer.Option(metavar="NAME", help="For an admin: who will own it.")] = None,
    start: Start = None,
    end: End = None,
    hold: Annotated[float | None, typer.Option(metavar="SECONDS", help="It expires unless confirmed by then.")] = None,
    dry_run: DryRun = False,
    wait: Wait = True,
    timeout: Timeout = None,
    idempotency_key: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Sent again with the same text, it makes no second slice.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Ask for a slice, or for a batch of them. Exits with 3 if one is rejected."""
    request = _read_request(
        file, {"substrate": substrate, "name": name}, {"start_at": start, "end_at": end, "hold_s": hold}
    )
    if "substrate" not in request:
        raise InvalidInput.at("--substrate", "is needed, as the request names no substrate")
    if idempotency_key is not None and not (idempotency_key.isascii() and idempotency_key.isprintable()):
        raise InvalidInput.at("--idempotency-key", "should be printable ASCII")
    kind, view = ("batches", views.batch) if "slices" in request else ("slices", views.whole)
    headers = {} if idempotency_key is None else {"Idempotency-Key": idempotency_key.strip()}
    answer = service.call("POST", kind, body=request, headers=headers, dry_run=dry_run, tenant=tenant)
    if wait:
        answer = service.wait_for(kind, answer, lambda each: each["state"] == "pending", timeout)
    show(answer, as_json, view)
    _exit_for({each["state"] for each in answer.get("slices", [answer])}, wait)


@slices.command()
@with_service
def modify(
    service: "Connection",
    id: SliceId,
    file: RequestFile,
    start: Start = None,
    end: End = None,
    wait: Wait = True,
    timeout: Timeout = None,
    as_json: AsJson = False,
) -> None:
    """Give a live slice a whole new request. If that does not fit, the slice stays as it is; exits with 3.

    It keeps its name, its start and its end, unless the file states them; null removes one.
    """
    present = _find(service, id)
    request = _read_request(file, {"substrate": present["substrate"]}, {"start_at": start, "end_at": end})
    unstated = [field for fields in KEPT_FIELDS if request.keys().isdisjoint(fields) for field in fields]
    kept = {field: value for field in unstated if (value := present["request"].get(field))}
    if kept:
        warn(f"note: it keeps its {' and '.join(kept)}, which the file does not state")
    _follow_change(service, service.call("PUT", "slices", present["id"], body=request | kept), wait, timeout, as_json)


@slices.command()
@with_service
def renew(
    service: "Connection",
    id: SliceId,
    duration: Annotated[float | None, typer.Option(metavar="SECONDS", help="By default, the same as before.")] = None,
    as_json: AsJson = False,
) -> None:
    """Have a slice's duration count anew from now."""
    present = _find(service, id)
    request = present["request"] | ({} if duration is None else {"duration_s": duration, "end_at": None})
    _follow_change(service, service.call("PUT", "slices", present["id"], body=request, renew=True), True, None, as_json)


@slices.command()
@with_service
def confirm(service: "Connection", id: SliceId, as_json: AsJson = False) -> None:
    """Confirm a held slice before its hold lapses. Safe to repeat."""
    show(service.call("POST", "slices", _find(service, id)["id"], "confirm"), as_json, views.whole)


@slices.command()
@with_service
def dismiss(service: "Connection", id: SliceId, as_json: AsJson = False) -> None:
    """Forget a slice's refused modification, or cancel its pending one."""
    show(service.call("DELETE", "slices", _find(service, id)["id"], "change"), as_json, views.whole)


@slices.command()
@with_service
def charges(service: "Connection", id: SliceId, as_json: AsJson = False) -> None:
    """Print what a slice's cost is made of."""
    show(_find(service, id), as_json, views.charges)


@slices.command()
@with_service
def cancel_batch(
    service: "Connection", id: Annotated[str, typer.Argument(help="The batch's id.")], as_json: AsJson = False
) -> None:
    """Cancel a batch's pending slices, and stop its search. Safe to repeat."""
    show(service.call("DELETE", "batches", id), as_json, views.batch)


def _follow_change(service: "Connection", slice: Resource, wait: bool, timeout: float | None, as_json: bool) -> None:
    if wait:
        slice = service.wait_for("slices", slice, lambda each: _change_state(each) == "pending", timeout)
    show(slice, as_json, views.whole)
    _exit_for({_change_state(slice)}, wait)


@slices.command("list")
@with_service
def list_slices(
    service: "Connection",
    substrate: Annotated[str | None, substrate_flag("Only those on this substrate.")] = None,
    state: Annotated[
        str | None, typer.Option(metavar="STATES", help="Only those in these states, such as admitted,degraded.")
    ] = None,
    tenant: Annotated[str | None, typer.Option(metavar="NAME", help="Only this tenant's.")] = None,
    name: Annotated[str | None, typer.Option("--name", metavar="NAME", help="Only those with this name.")] = None,
    node: Annotated[str | None, typer.Option(metavar="ID", help="Only live slices that run on or cross it.")] = None,
    link: Annotated[str | None, typer.Option(metavar="ID", help="Only live slices that cross it.")] = None,
    limit: Annotated[int, typer.Option(min=1, help="The most to list.")] = 50,
    everything: Annotated[bool, typer.Option("--all", help="List all, however many.")] = False,
    as_json: AsJson = False,
) -> None:
    """List slices, the newest first."""
    wanted = {"substrate": substrate, "state": state and state.lower(), "tenant": tenant, "name": name}
    wanted |= {"node": node, "link": link, "order": "newest"}
    items: list[Resource] = []
    cursor = None
    while room := LARGEST_PAGE if everything else min(LARGEST_PAGE, limit - len(items)):
        page = service.get("slices", **wanted, limit=room, cursor=cursor)
        items += page["items"]
        if not (cursor := page["next_cursor"]):
            break
    show({"items": items, "next_cursor": cursor}, as_json, views.listing)


@slices.command("show")
@with_service
def show_slice(
    service: "Connection",
    id: SliceId,
    request: Annotated[bool, typer.Option("--request", help="Print only its request, as JSON.")] = False,
    suggestion: Annotated[bool, typer.Option("--suggestion", help="Print only the suggested request.")] = False,
    as_json: AsJson = False,
) -> None:
    """Print a slice's decision, hosts and routes."""
    if request and suggestion:
        raise InvalidInput.at("--suggestion", "does not go with --request")
    slice = _find(service, id)
    if not (request or suggestion):
        show(slice, as_json, views.whole)
    elif document := slice["request"] if request else (views.reason_of(slice) or {}).get("suggestion"):
        show({"substrate": slice["substrate"], **document}, True, views.whole)
    else:
        raise Failure(EXIT_DENIED, f"{id} has no suggestion")


@slices.command()
@with_service
def release(service: "Connection", id: SliceId, as_json: AsJson = False) -> None:
    """Release a live slice, or cancel a pending one. Safe to repeat."""
    show(service.call("DELETE", "slices", _find(service, id)["id"]), as_json, lambda slice: [views.headline(slice)])


def _find(service: "Connection", id_or_name: str) -> Resource:
    """A name means the one live slice that has it or, if there is none, the newest."""
    if not ID.fullmatch(id_or_name):
        named = service.get("slices", name=id_or_name, order="newest", limit=LARGEST_PAGE)["items"]
        live = [slice for slice in named if slice["state"] in LIVE and not slice["dry_run"]]
        if len(live) > 1:
            ids = ", ".join(slice["id"] for slice in live)
            raise InvalidInput.at("ID", f"several tenants have a live slice of this name; give one id of {ids}")
        if named:
            return (live or named)[0]
    return service.get("slices", id_or_name)


def _read_request(file: str, overrides: dict[str, str | None], times: dict[str, str | float | None]) -> Resource:
    """Checked here, because only the model keeps the spelling of an id such as 1.10."""
    from app.formats.examples import locate
    from app.formats.native import read_document
    from app.formats.text import faults_in
    from app.model.batch import BatchRequest
    from app.model.request import SliceRequest

    document = read_document(locate(file))
    with faults_in(file):
        if not isinstance(document, dict):
            raise InvalidInput.at("", "should be a slice request, which has functions, chains or both")
        if "nodes" in document:
            raise InvalidInput.at("", "is a substrate; store it with `slicebroker substrates put`")
        document |= {name: value for name, value in overrides.items() if value is not None}
        given, members = {name: value for name, value in times.items() if value is not None}, document.get("slices")
        for each in members if isinstance(members, list) else [document]:
            if isinstance(each, dict):
                each |= given
                if "end_at" in given:
                    each.pop("duration_s", None)
        if isinstance(document.get("substrate"), dict):
            raise InvalidInput.at("", "is a scenario; use `slicebroker solve`, or name a stored --substrate")
        return (BatchRequest if "slices" in document else SliceRequest).parse(document).to_json()


def _change_state(slice: Resource) -> str:
    """A slice that ends meanwhile has no modification any more."""
    return slice.get("change", {}).get("state", "failed")


def _exit_for(states: set[str], has_waited: bool) -> None:
    if "pending" in states and has_waited:
        raise Failure(EXIT_FAILED, "no decision yet; the request is stored, and the service will still decide it")
    if "rejected" in states:
        raise typer.Exit(EXIT_REJECTED)
    if states - {"pending", "feasible", "applied", *SOUND}:
        raise typer.Exit(EXIT_FAILED)


def register(cli: typer.Typer) -> None:
    cli.add_typer(slices, name="slices")
