"""The `slicebroker` program."""

import sys

import typer

from app.cli.commands import (
    algorithms,
    backup,
    convert,
    events,
    examples,
    gitops,
    keys,
    maintenance,
    quotas,
    reproduce,
    serve,
    simulate,
    slices,
    solve,
    substrates,
    warm_up,
)
from app.model.errors import InvalidInput

EXIT_BAD_INPUT = 2
COMMANDS = (
    algorithms,
    backup,
    convert,
    events,
    examples,
    gitops,
    keys,
    maintenance,
    quotas,
    reproduce,
    serve,
    simulate,
    slices,
    solve,
    substrates,
    warm_up,
)


def build_cli() -> typer.Typer:
    # Drawing help with rich would take longer than all the rest of `--help`.
    cli = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

    @cli.callback()
    def slicebroker() -> None:
        """Decide whether network slices fit, where they run and what they cost."""

    for module in COMMANDS:
        module.register(cli)
    return cli


def main() -> None:
    try:
        build_cli()(prog_name="slicebroker")
    except InvalidInput as error:
        for fault in error.faults:
            print(f"error: {fault}", file=sys.stderr)
        sys.exit(EXIT_BAD_INPUT)
