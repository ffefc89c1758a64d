"""Reads SLICEBROKER_BROKER_URL. No message repeats a part of it, as that may be of the password."""

import os
import re
from urllib.parse import parse_qsl, quote, unquote, urlencode, urlsplit

SOCKET = "redis+socket"
SCHEMES = ("redis", "rediss", SOCKET)
WANTED = "should be redis://[USER:PASSWORD@]HOST[:PORT][/NUMBER], rediss://... or redis+socket://FILE"
ENCODE = "in a password, write / as %2F, ? as %3F, # as %23, [ as %5B and ] as %5D"
CERTIFICATE_RULES = ("required", "optional", "none")
TLS_FILES = ("ssl_ca_certs", "ssl_ca_path", "ssl_certfile", "ssl_keyfile")
TLS_OPTIONS = (*TLS_FILES, "ssl_cert_reqs", "ssl_check_hostname", "ssl_ca_data", "ssl_ciphers", "ssl_password")
OPTIONS = (*TLS_OPTIONS, "userid", "password", "virtual_host", "credential_provider", "connect_timeout", "heartbeat")


def checked_broker_url(text: str) -> str:
    """The URL in a form that Celery cannot misread, and with which it verifies TLS. Raises ValueError.

    Celery takes several URLs with semicolons between them, and tries them in turn.
    """
    return ";".join(map(_checked, re.split(r";(?=redis[a-z+]*://)", text.strip().rstrip(";"))))


def _checked(text: str) -> str:
    try:
        url = urlsplit(text)
        port = url.port
    except ValueError:
        raise ValueError(f"{WANTED}; {ENCODE}") from None
    if url.scheme not in SCHEMES or not text.startswith(f"{url.scheme}://") or port == 0:
        raise ValueError(WANTED)
    pairs = parse_qsl(url.query, keep_blank_values=True)
    # A / ? or # in the password ends the host early, and leaves the @ in one of these places.
    rest = [url.fragment, *(name + value for name, value in pairs if name not in ("password", *TLS_OPTIONS))]
    has_place = url.path and not port if url.scheme == SOCKET else re.fullmatch(r"/*[0-9]*", url.path)
    if not has_place or any("@" in part for part in rest):
        raise ValueError(f"{WANTED}; {ENCODE}")
    options = {name: value for name, value in pairs if value}
    if url.scheme != SOCKET and options.keys() - OPTIONS:  # those of a socket go to the Redis client, which has many
        raise ValueError(f"has an unknown option; these are known: {', '.join(OPTIONS)}")
    password = options.pop("password", None) or unquote(url.password or "")
    user = f"{quote(unquote(url.username or ''), safe='')}:{quote(password, safe='')}@"
    if url.scheme == "rediss" or options.keys() & TLS_OPTIONS:
        options = _with_tls(options)
    place = quote(url.netloc.rpartition("@")[2] + url.path, safe="%/:[]")
    return f"{url.scheme}://{user * (user != ':@')}{place}" + f"?{urlencode(options)}" * bool(options)


def _with_tls(options: dict[str, str]) -> dict[str, str]:
    """Left to itself, Celery accepts any certificate."""
    rule = options.get("ssl_cert_reqs", "required").lower().removeprefix("cert_")
    if rule not in CERTIFICATE_RULES:
        raise ValueError("ssl_cert_reqs should be required or none")
    for name in TLS_FILES:
        if name in options and not os.access(options[name], os.R_OK):
            raise ValueError(f"{name} names a file that cannot be read")
    return {"ssl_check_hostname": "false" if rule == "none" else "true", **options, "ssl_cert_reqs": rule}
