"""What `serve`, `worker` and `migrate` do first."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from app.service.errors import CannotStart
from app.service.runtime.settings import Settings
from app.store.database import UNAVAILABLE, Database, StatementFailed
from app.store.migrate import WrongSchema, is_current, migrate


def prepare_database(settings: Settings) -> None:
    """SQLite is migrated; Postgres, which others may be using, must have been."""
    with _opened(settings) as database:
        if database.is_sqlite:
            migrate(database)
        elif not is_current(database):
            raise CannotStart("the database's schema is not up to date; run: slicebroker migrate")


def migrate_database(settings: Settings) -> bool:
    with _opened(settings) as database:
        return migrate(database)


@contextmanager
def _opened(settings: Settings) -> Iterator[Database]:
    try:
        with closing(Database(settings.database)) as database:
            yield database
    except WrongSchema as error:
        raise CannotStart(str(error)) from None
    except (*UNAVAILABLE, StatementFailed, OSError) as error:
        raise CannotStart(f"cannot use the database: {getattr(error, 'orig', error)}") from None
