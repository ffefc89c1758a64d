"""`slicebroker convert`."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from app.cli.topology_flags import print_notes, with_topology_flags
from app.model.errors import InvalidInput

if TYPE_CHECKING:
    from app.formats.topologies.options import TopologyOptions


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Nothing built here is garbage, and looking for some takes a third of the time."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


@with_topology_flags
@_without_garbage_collection()
def convert(
    files: Annotated[
        list[str],
        typer.Argument(help="Files, a folder, topohub:NAME, example:NAME, or - for standard input."),
    ],
    options: "TopologyOptions",
    to: Annotated[Literal["native", "rfc8345"], typer.Option(help="rfc8345 takes a topology or substrate.")] = "native",
    standard_only: Annotated[
        bool, typer.Option("--standard-only", help="With --to rfc8345: leave out what the RFCs have no place for.")
    ] = False,
    nsd: Annotated[str | None, typer.Option(metavar="ID", help="The NSD to take when there are several.")] = None,
    for_osm: Annotated[bool, typer.Option("--for-osm", help="Size every VNF as OSM starts it.")] = False,
) -> None:
    """Print a topology as a substrate, a slice design instance as a scenario, or an NSD as a slice request.

    The format is told from the content. Notes on what was assumed go to standard error.
    """
    from app.cli.printing import print_json
    from app.formats.any_file import convert_files, read_topology
    from app.formats.topologies.rfc8345_writer import to_rfc8345

    if to == "rfc8345":
        substrate, notes = read_topology(files, options)
        name = Path(files[0].rpartition(":")[2]).stem.strip("-") or "substrate"
        document = to_rfc8345(substrate, name, standard_only=standard_only)
    elif standard_only:
        raise InvalidInput.at("--standard-only", "goes with --to rfc8345")
    else:
        document, notes = convert_files(files, options, nsd, for_osm)
    print_notes(notes)
    print_json(document)


def register(cli: typer.Typer) -> None:
    cli.command("convert")(convert)
