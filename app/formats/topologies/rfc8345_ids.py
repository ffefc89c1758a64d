"""RFC 8345 types its ids as URIs, and since RFC 9911 a URI must have a scheme."""

from collections.abc import Callable
from typing import Any
from urllib.parse import quote, unquote

PREFIX = "urn:x-substrate:"
IDS = {"network-id", "node-id", "link-id", "source-node", "dest-node"}
HOLDERS = {"node", "link", "source", "destination"}


def with_uris(network: Any) -> Any:
    return _renamed(network, lambda id: PREFIX + quote(id, safe=""))


def without_uris(network: Any) -> Any:
    """Gives a network that `with_uris` wrote its own ids back, and leaves any other as it is."""
    if not (isinstance(network, dict) and str(network.get("network-id")).startswith(PREFIX)):
        return network
    return _renamed(network, lambda id: unquote(id.removeprefix(PREFIX)) if id.startswith(PREFIX) else id)


def _renamed(holder: Any, rename: Callable[[str], str]) -> Any:
    if isinstance(holder, list):
        return [_renamed(item, rename) for item in holder]
    if not isinstance(holder, dict):
        return holder
    ids = {name: rename(id) for name in IDS if isinstance(id := holder.get(name), str)}
    within = {name: _renamed(value, rename) for name, value in holder.items() if name.rpartition(":")[2] in HOLDERS}
    return holder | ids | within
