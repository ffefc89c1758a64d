"""`slicebroker backup` and `restore`."""

import os
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path
from typing import IO, TYPE_CHECKING, Annotated

import typer

from app.model.errors import InvalidInput

if TYPE_CHECKING:
    from app.store.database import Database

STANDARD_STREAM = "-"


def backup(
    file: Annotated[str, typer.Argument(help="Where to write it; - for standard output.")],
    force: Annotated[bool, typer.Option("--force", help="Overwrite the file if it exists.")] = False,
) -> None:
    """Copy the database to one file, while the service runs or not."""
    from app.service.runtime.sealing import KEY_FILE
    from app.service.runtime.settings import Settings
    from app.store.backup import write_backup

    settings = Settings.load()
    if not settings.database_url and not (settings.data_dir / "slicebroker.db").exists():
        raise InvalidInput.at("SLICEBROKER_DATA_DIR", f"there is no database in {settings.data_dir.resolve()}")
    with _opened(settings.database, only_reads=True) as database:
        if database.is_sqlite and str(Path(file).resolve()).removesuffix("-wal") == str(database.file.resolve()):
            raise InvalidInput.at(file, "this is the database itself")
        with _written(file, force) as output:
            counts = write_backup(database, output)
    typer.echo(f"Backed up {_summary(counts)}.", err=True)
    if (key := settings.data_dir / KEY_FILE).exists():
        typer.echo(f"Keep {key} too, apart from the backup: it decrypts the stored secrets.", err=True)


def restore(
    file: Annotated[str, typer.Argument(help="What `backup` wrote; - for standard input.")],
    force: Annotated[bool, typer.Option("--force", help="Replace the data that the database holds.")] = False,
) -> None:
    """Fill the database from a backup of either kind of database. Stop the service first."""
    from app.service.runtime.settings import Settings
    from app.store.backup import HoldsData, restore_backup

    try:
        source = nullcontext(sys.stdin.buffer) if file == STANDARD_STREAM else open(file, "rb")  # noqa: SIM115
    except OSError as error:
        raise InvalidInput.at(file, f"cannot read it: {error.strerror}") from None
    with source as stream, _opened(Settings.load().database) as database:
        if _is_in_use(database):
            raise _failure("workers are using this database; stop the service first")
        try:
            counts = restore_backup(database, stream, replace=force)
        except HoldsData:
            raise _failure("the database holds data; to replace all of it with the backup, add --force") from None
        except InvalidInput as error:
            raise error.under(file) from None
    typer.echo(f"Restored {_summary(counts)}. The keys are those of the backup.", err=True)


@contextmanager
def _opened(url: str, only_reads: bool = False) -> Iterator["Database"]:
    from app.store.database import Database, StatementFailed
    from app.store.migrate import WrongSchema

    try:
        with closing(Database(url, only_reads=only_reads)) as database:
            yield database
    except StatementFailed as error:
        raise _failure(f"cannot use the database: {error.orig}") from None
    except (WrongSchema, OSError) as error:
        raise _failure(str(error)) from None


@contextmanager
def _written(file: str, overwrite: bool) -> Iterator[IO[bytes]]:
    """The file appears whole or not at all, and only its owner can read it."""
    if file == STANDARD_STREAM:
        if sys.stdout.isatty():
            raise InvalidInput.at(file, "standard output is a terminal; redirect it, or name a file")
        yield sys.stdout.buffer
        return
    path = Path(file)
    if not path.parent.is_dir() or (path.exists() and not path.is_file()):
        raise InvalidInput.at(file, "name a plain file in a folder that exists")
    if path.exists() and not overwrite:
        raise InvalidInput.at(file, "it exists; to overwrite it, add --force")
    with tempfile.TemporaryDirectory(prefix=".backup-", dir=path.parent) as folder:
        draft = Path(folder) / "draft"
        draft.touch(mode=0o600)
        with draft.open("wb") as output:
            yield output
            output.flush()
            os.fsync(output.fileno())
        draft.replace(path)


def _is_in_use(database: "Database") -> bool:
    """The heartbeat of a killed worker lingers, so only one that goes on counts."""
    from app.store import heartbeats

    with database.read() as connection:
        if not heartbeats.are_kept(connection):
            return False
        started = heartbeats.database_time(connection)
        while heartbeats.staffed_lanes(connection, since=0):
            if heartbeats.staffed_lanes(connection, since=started):
                return True
            time.sleep(0.1)
    return False


def _summary(counts: Counter[str]) -> str:
    return ", ".join(f"{name}: {counts[name]:,}" for name in ("substrates", "slices", "events", "keys"))


def _failure(message: str) -> typer.Exit:
    typer.echo(f"error: {message}", err=True)
    return typer.Exit(1)


def register(cli: typer.Typer) -> None:
    for command in (backup, restore):
        cli.command()(command)
