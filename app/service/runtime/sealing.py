"""Encrypts the credentials that must be stored, as the service has to present them to others."""

import base64
import hashlib
import json
import os
import secrets
import tempfile
from contextlib import suppress
from functools import lru_cache

from app.service.runtime.settings import Settings

KEY_FILE = "secret.key"


class CannotUnseal(Exception):
    pass


def sealing_key(settings: Settings) -> bytes | None:
    """None where processes may run on several hosts and no key is set, as they could not agree on one."""
    if settings.secret_key:
        return _stretched(settings.secret_key.get_secret_value().strip())
    if settings.database_url or settings.broker_url:
        return None
    file = settings.data_dir / KEY_FILE
    if not file.exists():
        with tempfile.NamedTemporaryFile("w", dir=settings.data_dir) as draft:
            print(secrets.token_urlsafe(32), file=draft, flush=True)
            os.fsync(draft.fileno())
            with suppress(FileExistsError):  # another process was quicker
                os.link(draft.name, file)
    return _stretched(file.read_text().strip())


def seal(settings: Settings, credentials: dict[str, str]) -> tuple[str, bool]:
    """What to store, and whether it is encrypted."""
    from cryptography.fernet import Fernet  # most processes never need it

    key, text = sealing_key(settings), json.dumps(credentials)
    return (Fernet(key).encrypt(text.encode()).decode(), True) if key else (text, False)


def unseal(settings: Settings, stored: str, encrypted: bool) -> dict[str, str]:
    from cryptography.fernet import Fernet, InvalidToken

    if not encrypted:
        return json.loads(stored)
    if key := sealing_key(settings):
        with suppress(InvalidToken):
            return json.loads(Fernet(key).decrypt(stored))
    raise CannotUnseal(
        "the orchestrator's credentials cannot be decrypted; give every process the SLICEBROKER_SECRET_KEY "
        "that they were stored with, or register the orchestrator again"
    )


@lru_cache(maxsize=4)
def _stretched(secret: str) -> bytes:
    """A secret that someone typed may be guessable, so guessing is made slow."""
    material = secret.encode(errors="surrogateescape")
    return base64.urlsafe_b64encode(hashlib.scrypt(material, salt=b"slicebroker", n=2**14, r=8, p=1, dklen=32))
