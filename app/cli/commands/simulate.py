"""`slicebroker simulate`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.flags import PICTURE_SUFFIXES, ObjectiveFlag, OptionFlags, algorithm_options, check_output, writing
from app.cli.topology_flags import print_notes, with_topology_flags
from app.model.errors import InvalidInput

if TYPE_CHECKING:
    from app.formats.topologies.options import TopologyOptions

MAX_ARRIVALS = 1_000_000
SOURCE_HELP = (
    "A recorded run to replay; or a substrate for Poisson arrivals: a topology file, topohub:NAME, example:NAME, "
    "or generated:NAME (operators, waxman, fat-tree, ran, mobile or mobile:CELLS)."
)
SLICES_HELP = (
    "A slice type; may be repeated. Built in: broadband, low-latency, graph, video, ran, A, B, C, embb, urllc "
    "and mmtc. Or a file with `types`, or with one request."
)


@with_topology_flags
def simulate(
    options: "TopologyOptions",
    source: Annotated[str, typer.Argument(help=SOURCE_HELP)],
    algorithm: Annotated[
        list[str] | None, typer.Option("--algorithm", "-a", metavar="NAME", help="auto by default; may be repeated.")
    ] = None,
    pricing: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="The substrate's by default; may be repeated.")
    ] = None,
    slices: Annotated[list[str] | None, typer.Option(metavar="TYPE|FILE", help=SLICES_HELP)] = None,
    arrivals: Annotated[
        int | None, typer.Option(min=1, max=MAX_ARRIVALS, help="1,000 by default, or the whole recording.")
    ] = None,
    rate: Annotated[float | None, typer.Option(help="Arrivals per unit of time; 1 by default.")] = None,
    lifetime: Annotated[float | None, typer.Option(help="The mean lifetime; 50 by default.")] = None,
    lifetime_scale: Annotated[float, typer.Option(help="Multiplies every lifetime.")] = 1,
    book_ahead: Annotated[
        float, typer.Option(metavar="SHARE", help="Of the arrivals, those that start later. All then state their end.")
    ] = 0,
    lead: Annotated[
        float | None, typer.Option(help="The mean time that those are booked ahead; 100 by default.")
    ] = None,
    max_share_of_free: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE", help="Refuse a slice that takes more of what is free. The substrate's by default."
        ),
    ] = None,
    warm_up: Annotated[int, typer.Option(min=0, help="The first arrivals, decided but left out of the figures.")] = 0,
    seed: Annotated[int, typer.Option(min=0, help="Seeds the network, the arrivals and the algorithms.")] = 0,
    objective: ObjectiveFlag = None,
    time_limit: Annotated[float | None, typer.Option(metavar="SECONDS", help="For one decision; 2 by default.")] = None,
    option: OptionFlags = None,
    explain: Annotated[bool, typer.Option(help="Search for the cause of each rejection, as the service does.")] = True,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the figures as CSV; - prints them.")] = None,
    records: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a CSV row for each arrival.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the figures as .png, .svg or .pdf.")] = None,
) -> None:
    """Decide a stream of arriving and leaving slices, and compare algorithms and pricings on it."""
    prints_csv, inputs = str(csv) == "-", [source, *(slices or ())]
    if prints_csv and as_json:
        raise InvalidInput.at("--csv", "only one of --json and --csv can print; name a file")
    if csv and records and csv.resolve() == records.resolve():
        raise InvalidInput.at("--records", "needs another file than --csv")
    check_output("--csv", None if prints_csv else csv, inputs=inputs)
    check_output("--records", records, inputs=inputs)
    check_output("--plot", plot, PICTURE_SUFFIXES)
    tuning = algorithm_options(option, time_limit, seed)

    from app.cli.printing import print_json, print_table, progress_bars
    from app.simulation import comparison
    from app.simulation.sources import read_network
    from app.simulation.workload_choice import choose_workload

    methods = comparison.methods_for(_listed(algorithm) or ["auto"], objective or "cost", tuning)
    network, notes = read_network(source, seed, options)
    print_notes(notes)
    workload = choose_workload(
        network,
        slices=slices or (),
        count=arrivals,
        rate=rate,
        lifetime=lifetime,
        lifetime_scale=lifetime_scale,
        book_ahead=book_ahead,
        lead=lead,
        uncounted=warm_up,
        seed=seed,
    )
    if max_share_of_free is not None:
        if not 0 < max_share_of_free <= 1:
            raise InvalidInput.at("--max-share-of-free", f"should be above 0 and at most 1 (got {max_share_of_free:g})")
        workload = replace(
            workload, substrate=workload.substrate.model_copy(update={"max_share_of_free": max_share_of_free})
        )
    with progress_bars() as show:
        trials = comparison.compare(workload, methods, _listed(pricing), explain, show)

    if as_json:
        print_json(comparison.to_json(trials))
    elif prints_csv:
        typer.echo(comparison.flat_table(trials).to_csv(), nl=False)
    else:
        for table in comparison.tables(trials):
            print_table(table)
    if csv and not prints_csv:
        with writing("--csv"):
            csv.write_text(comparison.flat_table(trials).to_csv(), encoding="utf-8")
    if records:
        with writing("--records"):
            records.write_text(comparison.record_table(trials).to_csv(), encoding="utf-8")
    if plot:
        from app.simulation.figures import draw_panels, label

        with writing("--plot"):
            draw_panels(f"{workload.count} arrivals on {label(Path(source).name)}", comparison.panels(trials), plot)


def _listed(flags: list[str] | None) -> list[str]:
    """The names in repeated flags, each of which may list several with commas."""
    return list(dict.fromkeys(name.strip() for flag in flags or () for name in flag.split(",")))


def register(cli: typer.Typer) -> None:
    cli.command("simulate")(simulate)
