"""Access tokens for VNF managers. A token stands for a key, for an hour, and dies with it; none is stored."""

import hashlib
import hmac
import re
from collections.abc import Collection

from app.service.context import Service
from app.service.errors import Refusal
from app.service.integrations.sol003 import managers
from app.service.runtime.sealing import sealing_key
from app.service.tenants.keys import CONFIGURED_KEY_ID, DEFAULT_TENANT, Caller, authenticate
from app.store import keys

LIFETIME_S = 3600
TOKEN = re.compile(r"sbt\.([a-z0-9-]{1,80})\.([0-9]{1,12})\.[0-9a-f]{64}")


def issue(service: Service, client_ids: Collection[str], key: str) -> str | None:
    """None unless the key is one that may write for the VNF manager, whose id may be spelt in several ways."""
    caller = authenticate(service, key)
    if caller is None or caller.role == "viewer":
        return None
    try:
        with service.database.read() as connection:
            registered = managers.of_tenant(connection, caller.tenant)
    except Refusal:
        return None
    signed = _signed(service, caller.key_id, int(service.clock()) + LIFETIME_S)
    return signed[0] if signed and registered.id in client_ids else None


def holder_of(service: Service, token: str) -> Caller | None:
    match = TOKEN.fullmatch(token)
    signed = _signed(service, match[1], int(match[2])) if match and int(match[2]) > service.clock() else None
    return signed[1] if signed and hmac.compare_digest(signed[0], token) else None


def _signed(service: Service, key_id: str, expires_at: int) -> tuple[str, Caller] | None:
    if key_id == CONFIGURED_KEY_ID and service.settings.admin_key:
        secret, caller = service.settings.admin_key.get_secret_value(), Caller(key_id, "admin")
    else:
        with service.database.read() as connection:
            if not (row := keys.get(connection, key_id)) or row.revoked_at is not None:
                return None
        secret, caller = row.digest, Caller(key_id, row.role, row.tenant or DEFAULT_TENANT)
    # With the sealing key in it, a copy of the database is not enough to make a token.
    signing_key = (sealing_key(service.settings) or b"") + secret.encode(errors="backslashreplace")
    claim = f"sbt.{key_id}.{expires_at}"
    return f"{claim}.{hmac.new(signing_key, claim.encode(), hashlib.sha256).hexdigest()}", caller
