"""Where a webhook may be sent: to public addresses, and to what the allow-list names."""

import re
import socket
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address, ip_network

HOST_NAME = re.compile(r"([a-z0-9_][a-z0-9_-]*\.)*[a-z_][a-z0-9_-]*")

_GLOBAL_UNICAST = IPv6Network("2000::/3")
_NAT64 = IPv6Network("64:ff9b::/96")
# Python counts parts of these as global, depending on its version. The last is Azure's platform address.
_SPECIAL = [ip_network(each) for each in ("192.0.0.0/24", "192.88.99.0/24", "2001::/23", "168.63.129.16/32")]


class NotAllowed(Exception):
    pass


@dataclass(frozen=True)
class AllowList:
    networks: tuple[IPv4Network | IPv6Network, ...] = ()
    names: frozenset[str] = frozenset()

    @classmethod
    def parse(cls, text: str) -> "AllowList":
        """Addresses, networks and host names, between commas or spaces. Raises ValueError."""
        networks, names = [], set()
        for position, entry in enumerate(text.lower().replace(",", " ").split(), 1):
            try:
                networks.append(ip_network(entry, strict=False))
            except ValueError:
                if not HOST_NAME.fullmatch(entry.removesuffix(".")):
                    cause = "should be an address, a network such as 10.1.0.0/16, or a host name without a port"
                    raise ValueError(f"entry {position} {cause}") from None
                names.add(entry.removesuffix("."))
        return cls(tuple(networks), frozenset(names))

    def permits(self, host: str, address: str) -> bool:
        """Whether `host`, found to be at `address`, may be called there."""
        found = ip_address(address)
        found = getattr(found, "ipv4_mapped", None) or found
        is_listed = host.lower().removesuffix(".") in self.names or any(found in each for each in self.networks)
        return is_listed or _is_public(found)


def permitted_addresses(host: str, allowed: AllowList) -> list[str]:
    """The only addresses to connect to. Raises NotAllowed if there is none, and OSError if the name is unknown."""
    try:
        found = [str(ip_address(host))]
    except ValueError:
        found = look_up(host)
    if not (permitted := [address for address in found if allowed.permits(host, address)]):
        raise NotAllowed(f"{found[0]} is not a public address; to send there, list it in SLICEBROKER_WEBHOOK_ALLOW")
    return permitted


def look_up(name: str) -> list[str]:
    return list(dict.fromkeys(str(found[4][0]) for found in socket.getaddrinfo(name, None, type=socket.SOCK_STREAM)))


def _is_public(address: IPv4Address | IPv6Address) -> bool:
    if isinstance(address, IPv6Address):
        if address in _NAT64:
            return _is_public(IPv4Address(address.packed[-4:]))
        if address.sixtofour or address not in _GLOBAL_UNICAST:
            return False
    return address.is_global and not address.is_multicast and not any(address in each for each in _SPECIAL)
