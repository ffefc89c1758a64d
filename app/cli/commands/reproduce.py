"""`slicebroker reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from app.cli.flags import check_output, writing
from app.model.errors import InvalidInput

FULL_HELP = (
    "More instances and longer time limits, for hours or days. It is nearer to the paper's size, "
    "but trust has fewer runs and slice-design shorter limits."
)


def reproduce(
    name: Annotated[str | None, typer.Argument(help="The experiment; without it, they are listed.")] = None,
    folder: Annotated[Path | None, typer.Argument(help="The instances, for an experiment that reads any.")] = None,
    full: Annotated[bool, typer.Option("--full", help=FULL_HELP)] = False,
    seed: Annotated[int, typer.Option(min=0, max=10**6, help="Seeds the inputs and the algorithms.")] = 0,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the figure and the tables go.")] = Path("results"),
) -> None:
    """Run a paper's experiment: print its tables and draw its figure."""
    import json

    from app.cli.printing import print_line, print_table, progress_bars
    from app.simulation.figures import draw_panels
    from app.simulation.report import Table
    from app.simulation.reproductions.catalogue import Experiment, names, reproduction_named, title_of

    if name is None:
        rows = [(each, title_of(reproduction_named(each))) for each in names()]
        print_table(Table("", ("experiment", "what it shows"), rows))
        return
    reproduction = reproduction_named(name)
    if folder is not None and not getattr(reproduction, "TAKES_FOLDER", False):
        raise InvalidInput.at("FOLDER", f"{name} generates its inputs; for the results' folder, use --out")
    if folder is not None and not folder.is_dir():
        raise InvalidInput.at("FOLDER", f"{folder} is not a folder")
    figure = out / f"{name}.png"
    with writing("--out"):
        out.mkdir(parents=True, exist_ok=True)
    check_output("--out", figure)

    with progress_bars() as show:
        report = reproduction.run(Experiment(full, seed, folder, show))
    for table in report.tables:
        print_table(table)
    for note in report.notes:
        print_line(note)
    tables = [table.to_json() for table in report.tables]
    document = {"name": name, "seed": seed, "full": full, "tables": tables, "notes": report.notes}
    with writing("--out"):
        figure.with_suffix(".json").write_text(json.dumps(document, indent=2) + "\n", encoding="utf-8")
        for number, table in enumerate(report.tables, 1):
            (out / f"{name}-{number}.csv").write_text(table.to_csv(), encoding="utf-8")
        draw_panels(title_of(reproduction), report.panels, figure)
    print_line(f"Wrote {figure}, and beside it the tables as CSV and JSON.")


def register(cli: typer.Typer) -> None:
    cli.command("reproduce")(reproduce)
