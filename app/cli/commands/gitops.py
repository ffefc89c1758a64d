"""`slicebroker gitops`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.client.flags import DryRun, substrate_flag, with_service
from app.cli.topology_flags import print_notes
from app.model.errors import InvalidInput

if TYPE_CHECKING:
    from app.cli.client.connection import Connection


@with_service
def gitops(
    service: "Connection",
    folder: Annotated[Path, typer.Argument(file_okay=False, help="Usually one in a Git checkout.")],
    catalogue: Annotated[
        str, typer.Option("--catalogue", "-c", metavar="FILE", help="The chart of each function type.")
    ],
    substrate: Annotated[str | None, substrate_flag("Every slice that runs on it.")] = None,
    slice: Annotated[str | None, typer.Option("--slice", metavar="ID", help="One slice, by its id.")] = None,
    dry_run: DryRun = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the changed paths as JSON.")] = False,
) -> None:
    """Bring a folder in step with the slices that run, as Helm releases for Flux or Argo CD.

    It changes and deletes only files that it wrote. Commit and push the folder afterwards.
    """
    from app.cli.client import checkout
    from app.cli.printing import print_json
    from app.formats.native import read_document
    from app.formats.text import faults_in
    from app.orchestrators.kubernetes.catalogue import Catalogue

    if (substrate is None) == (slice is None):
        raise InvalidInput.at("", "give either --substrate or --slice")
    document = read_document(catalogue)
    with faults_in(catalogue):
        body = Catalogue.parse(document).to_json()
    subject = ("substrates", substrate) if substrate is not None else ("slices", slice or "")
    tree = service.call("POST", *subject, "exports", "gitops", body=body)
    changes = checkout.changes_for(folder, tree["owner"], tree["files"])
    if not dry_run:
        checkout.apply(folder, changes)
    print_notes(tree["notes"])
    paths = {kind: sorted(listed) for kind, listed in changes._asdict().items()}
    if as_json:
        print_json(paths)
    else:
        print("".join(f"{kind:<8} {path}\n" for kind, listed in paths.items() for path in listed), end="")
        counts = ", ".join(f"{len(listed)} {kind}" for kind, listed in paths.items())
        print(f"{counts}; a dry run, so nothing was written." if dry_run else f"{counts}.")


def register(cli: typer.Typer) -> None:
    cli.command("gitops")(gitops)
