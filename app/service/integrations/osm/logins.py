"""OSM locks an account at its fifth wrong password. So workers log in one at a time, and none after a refusal."""

from collections.abc import Iterator
from contextlib import contextmanager

from app.orchestrators.osm.errors import LoginRefused, Unavailable
from app.service.context import Service
from app.store import orchestrators
from app.store.schema import Record

LOOK_EVERY_S = 0.2


@contextmanager
def turn_to_log_in(service: Service, registration: Record, timeout_s: float) -> Iterator[None]:
    """A turn lapses, in case its worker dies."""
    id, version = registration.id, registration.updated_at
    while True:
        with service.database.write() as tx:
            if orchestrators.take_login(tx, id, version, 3 * timeout_s):
                break
            now = orchestrators.get(tx.connection, id)
        if now is None or now.updated_at != version:
            raise Unavailable("the registration has just changed")
        if now.login_refusal:
            raise LoginRefused(now.login_refusal)
        if service.stopping.wait(LOOK_EVERY_S):
            raise Unavailable("the worker is stopping")
    refusal = None
    try:
        yield
    except LoginRefused as error:
        refusal = str(error)
        raise
    finally:
        with service.database.write() as tx:
            orchestrators.end_login(tx, id, version, refusal)
