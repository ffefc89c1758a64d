"""Keys, and who a key says that its holder is. Only a key's digest is stored."""

import hashlib
import hmac
import os
import secrets
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from pydantic import Field
from typing_extensions import TypedDict

from app.model.errors import Fault
from app.model.fields import Document, Id
from app.service.context import Service
from app.service.errors import conflict, not_found
from app.service.formatting import new_id, rfc3339
from app.store import keys
from app.store.schema import Record

Role = Literal["admin", "viewer", "tenant"]
DEFAULT_TENANT = "default"
FIRST_KEY_ID = "key-first"
CONFIGURED_KEY_ID = "key-configured"


@dataclass(frozen=True)
class Caller:
    key_id: str
    role: str
    tenant: str = DEFAULT_TENANT  # owns what the caller submits

    @property
    def only_tenant(self) -> str | None:
        """The tenant to whose slices the caller is confined, if any."""
        return self.tenant if self.role == "tenant" else None

    def sees(self, tenant: str) -> bool:
        return self.only_tenant in (None, tenant)


class Key(TypedDict):
    id: str
    role: str
    tenant: str | None
    name: str | None
    created_at: str
    revoked_at: str | None


class NewKey(Key):
    """`key` is shown this once."""

    key: str


class KeyRequest(Document):
    role: Role
    tenant: Id | None = Field(None, description="Required for a tenant. For an admin, who owns what it submits.")
    name: Id | None = Field(None, description="A note of what the key is for.")

    def faults(self) -> Iterator[Fault]:
        if self.role == "tenant" and self.tenant is None:
            yield Fault("tenant", "a key with the role tenant needs the tenant's name")
        if self.role == "viewer" and self.tenant is not None:
            yield Fault("tenant", "a viewer reads the slices of every tenant; use the role tenant to confine a key")


def configured_admin(service: Service, key: str) -> Caller | None:
    """Needs no database."""
    configured = service.settings.admin_key
    if configured and hmac.compare_digest(_digest(key), _digest(configured.get_secret_value().strip())):
        return Caller(CONFIGURED_KEY_ID, "admin")
    return None


def authenticate(service: Service, key: str) -> Caller | None:
    if admin := configured_admin(service, key):
        return admin
    with service.database.read() as connection:
        row = keys.valid_with(connection, _digest(key))
    return Caller(row.id, row.role, row.tenant or DEFAULT_TENANT) if row else None


def create_key(service: Service, request: KeyRequest) -> NewKey:
    key = _new_secret()
    with service.database.write() as tx:
        stored = keys.insert(tx, id=new_id("key"), digest=_digest(key), **request.model_dump())
        tx.emit("key.created", data={"id": stored.id, "role": stored.role, "tenant": stored.tenant})
    return NewKey(**_resource(stored), key=key)


def list_keys(service: Service) -> list[Key]:
    with service.database.read() as connection:
        return [_resource(row) for row in keys.every(connection)]


def revoke_key(service: Service, id: str) -> Key:
    with service.database.write() as tx:
        if keys.lock_admins(tx) == [id] and not service.settings.admin_key:
            raise conflict("last_admin_key", "this is the only admin key; create another first")
        if keys.revoke(tx, id):
            tx.emit("key.revoked", data={"id": id})
        if not (row := keys.get(tx.connection, id)):
            raise not_found("key", id)
    return _resource(row)


def first_key_file(service: Service) -> Path:
    return service.settings.data_dir.resolve() / "admin.key"


def kept_first_key(service: Service) -> str | None:
    """The key in that file, if it still works."""
    with suppress(OSError, ValueError):
        key = first_key_file(service).read_text().strip()
        return key if authenticate(service, key) else None
    return None


def make_first_key(service: Service) -> str | None:
    """Unless there is an admin key, make one and keep it in a file that only its owner can read."""
    if service.settings.admin_key:
        return None
    key, file = _new_secret(), first_key_file(service)
    with service.database.write() as tx:
        if keys.lock_admins(tx):
            return None
        if not keys.renew(tx, id=FIRST_KEY_ID, digest=_digest(key), role="admin", name="first"):
            return None  # another process was quicker
        # Written before the commit, so that there is never a key that nobody has.
        file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        file.unlink(missing_ok=True)
        with open(os.open(file, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as output:
            print(key, file=output, flush=True)
            os.fsync(output.fileno())
    return key


def _new_secret() -> str:
    return f"sb_{secrets.token_urlsafe(32)}"


def _digest(key: str) -> str:
    """Keys are long and random, so a slow hash would add nothing."""
    return hashlib.sha256(key.encode(errors="backslashreplace")).hexdigest()


def _resource(row: Record) -> Key:
    times = rfc3339(row.created_at), rfc3339(row.revoked_at)
    return Key(id=row.id, role=row.role, tenant=row.tenant, name=row.name, created_at=times[0], revoked_at=times[1])
