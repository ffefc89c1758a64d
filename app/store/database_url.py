"""Reads SLICEBROKER_DATABASE_URL. No message repeats a part of it, as that may be of the password."""

import re
from urllib.parse import unquote

from sqlalchemy import URL, exc, make_url

from app.model.errors import InvalidInput

SETTING = "SLICEBROKER_DATABASE_URL"
WANTED = "should be postgresql://USER:PASSWORD@HOST[:PORT][,HOST[:PORT]...]/NAME or sqlite:///FILE"

# The user and the password end where SQLAlchemy has them end.
_POSTGRES = re.compile(r"postgres(?:ql)?(?:\+\w+)?://(?P<user>[^:/]*(?::[^@]*)?@)?(?P<hosts>[^/?]*)(?P<rest>.*)", re.S)
_HOST = re.compile(r"(?:\[(?P<ipv6>[^\]]+)\]|(?P<name>[^:\[\]]*))(?::(?P<port>\d{0,5}))?", re.ASCII)


def parse_database_url(text: str) -> URL:
    try:
        if parts := _POSTGRES.fullmatch(text):
            url = make_url(f"postgresql+psycopg://{parts['user'] or ''}{parts['rest']}")
            url = _with_hosts(url, parts["hosts"])
            url.get_dialect()().create_connect_args(url)  # checks the hosts and ports of the query
            return url
        url = make_url(text)
    except (exc.ArgumentError, ValueError):
        raise InvalidInput.at(SETTING, WANTED) from None
    if url.get_backend_name() != "sqlite" or url.database in (None, "", ":memory:"):
        raise InvalidInput.at(SETTING, WANTED)
    return url


def _with_hosts(url: URL, hosts: str) -> URL:
    """libpq lists several hosts before the database's name; SQLAlchemy takes them only in the query."""
    if "@" in hosts:
        raise InvalidInput.at(SETTING, "write an @ in the password as %40")
    names, ports = [], []
    for host in hosts.split(","):
        if not (found := _HOST.fullmatch(host)):
            raise ValueError
        names.append(unquote(found["ipv6"] or found["name"]))
        ports.append(found["port"] or "")
    if len(names) == 1:
        return url.set(host=names[0] or None, port=int(ports[0]) if ports[0] else None)
    usual = str(url.query.get("port", ""))
    listed = usual if "," in usual else ",".join(port or usual for port in ports)
    return url.update_query_dict({"host": ",".join(names), "port": listed})
