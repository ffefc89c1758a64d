"""`slicebroker quotas` and `slicebroker usage`."""

import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from app.cli.client.flags import AsJson, From, To, with_service
from app.cli.client.output import Part, Resource, amounts, figure, show, table, warn
from app.model.errors import InvalidInput

if TYPE_CHECKING:
    from app.cli.client.connection import Connection

Tenant = Annotated[str | None, typer.Argument(help="The tenant's name.")]
Default = Annotated[bool, typer.Option("--default", help="The quota of every tenant that has none of its own.")]
LIMITS = ("live_slices", "pending_jobs", "bandwidth", "max_value", "max_time_limit_s", "max_isolation", "substrates")

quotas = typer.Typer(no_args_is_help=True, help="Limit what each tenant may have and ask for.")


@quotas.command("set")
@with_service
def set_quota(
    service: "Connection",
    tenant: Tenant = None,
    default: Default = False,
    resource: Annotated[list[str] | None, typer.Option(metavar="NAME=AMOUNT", help="May be repeated.")] = None,
    bandwidth: Annotated[float | None, typer.Option(help="Mbit/s, summed over every link crossed.")] = None,
    live_slices: int | None = None,
    pending_jobs: int | None = None,
    max_value: float | None = None,
    max_time_limit: Annotated[float | None, typer.Option(metavar="SECONDS")] = None,
    max_isolation: Literal["shared", "tenant", "dedicated"] | None = None,
    substrate: Annotated[list[str] | None, typer.Option(metavar="ID", help="Only these exist for it.")] = None,
    as_json: AsJson = False,
) -> None:
    """Replace a quota. What is left out has no limit."""
    stated = live_slices, pending_jobs, bandwidth, max_value, max_time_limit, max_isolation, substrate or None
    quota = {name: value for name, value in zip(LIMITS, stated, strict=True) if value is not None}
    body = quota | ({"resources": dict(map(_resource, resource))} if resource else {})
    answer = service.call("PUT", *_address(tenant, default), body=body)
    for warning in answer.get("warnings", ()):
        warn(f"warning: {warning}")
    show(answer, as_json, _whole)


@quotas.command("show")
@with_service
def show_quota(service: "Connection", tenant: Tenant = None, default: Default = False, as_json: AsJson = False) -> None:
    """Print a quota beside what the tenant uses."""
    show(service.get(*_address(tenant, default)), as_json, _whole)


@quotas.command("list")
@with_service
def list_quotas(service: "Connection", as_json: AsJson = False) -> None:
    """List the tenants that have a quota of their own."""
    show(service.get("quotas"), as_json, _listing)


@quotas.command()
@with_service
def remove(service: "Connection", tenant: Tenant = None, default: Default = False) -> None:
    """Remove a quota."""
    service.call("DELETE", *_address(tenant, default))
    typer.echo("The quota is removed.")


@with_service
def usage(
    service: "Connection",
    start: From = None,
    end: To = None,
    tenant: Annotated[str | None, typer.Option(metavar="NAME", help="Only this tenant's.")] = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV, for a spreadsheet.")] = False,
    as_json: AsJson = False,
) -> None:
    """Print each slice's hours admitted and degraded, and what they come to at its agreed cost."""
    from app.simulation.report import csv_lines

    report = service.get("usage", **{"from": start, "to": end, "tenant": tenant})
    columns = (
        "slice",
        "name",
        "tenant",
        "substrate",
        "hours_admitted",
        "hours_degraded",
        "agreed_cost",
        "amount",
        "currency",
    )
    rows = [[row[name] for name in columns] for row in report["items"]]
    if as_csv:
        sys.stdout.write(csv_lines([columns, *rows]))
    else:
        headings = [name.replace("_", " ") for name in columns]
        show(report, as_json, lambda _: [table(headings, rows, "No slice was live in that time.")])


def _address(tenant: str | None, default: bool) -> tuple[str, ...]:
    if (tenant is None) != default:
        raise InvalidInput.at("", "name a tenant, or else pass --default")
    return ("default-quota",) if tenant is None else ("quotas", *tenant.split("/"))


def _resource(text: str) -> tuple[str, float]:
    name, _, amount = text.rpartition("=")
    try:
        return name, float(amount)
    except ValueError:
        raise InvalidInput.at("--resource", f"should be NAME=AMOUNT, such as cpu=64 (got {text[:80]!r})") from None


def _whole(found: Resource) -> Iterator[Part]:
    quota, used = found["quota"], found.get("used", {})
    limits, amounts_used = quota.get("resources", {}), used.get("resources", {})
    rows = [(name, _limit(limits.get(name)), amounts_used.get(name)) for name in limits | amounts_used]
    rows += [(name, _limit(quota.get(name)), used.get(name)) for name in LIMITS if name in quota or name in used]
    if found.get("is_default"):
        yield "It has no quota of its own, so the default holds."
    yield table(("of", "limit", "used"), rows, "Nothing is limited.")


def _limit(value: float | str | list[str] | None) -> str:
    if value is None:
        return "none"
    return ", ".join(value) if isinstance(value, list) else value if isinstance(value, str) else figure(value)


def _listing(answer: Resource) -> Iterator[Part]:
    rows = (
        (
            each["tenant"],
            each["used"]["live_slices"],
            amounts(each["used"]["resources"]),
            amounts(each["quota"].get("resources", {})),
        )
        for each in answer["items"]
    )
    yield table(("tenant", "live slices", "uses", "may use"), rows, "No tenant has a quota of its own.")


def register(cli: typer.Typer) -> None:
    cli.add_typer(quotas, name="quotas")
    cli.command()(usage)
