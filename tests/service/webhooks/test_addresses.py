"""The guard as a function of text. Nothing here connects or looks a name up."""

import pytest

from app.model.errors import InvalidInput
from app.service.runtime.addresses import AllowList, NotAllowed, permitted_addresses
from app.service.runtime.settings import Settings

NOT_PUBLIC = """0.0.0.0 10.1.2.3 100.64.0.1 127.0.0.1 127.9.9.9 169.254.0.1 172.16.0.1 192.0.0.100 192.168.1.1
198.18.0.1 203.0.113.1 224.0.0.1 240.0.0.1 255.255.255.255 :: ::1 ::10.0.0.1 ::ffff:10.0.0.1 ::ffff:127.0.0.1
64:ff9b::10.0.0.1 64:ff9b:1::1 2001::1 2001:db8::1 2002:a00:1:: fc00::1 fe80::1 fe80::1%1 fec0::1 ff0e::1"""


@pytest.mark.parametrize("address", NOT_PUBLIC.split())
def test_an_address_that_is_not_public_is_refused(address):
    assert not AllowList().permits("hooks.test", address)


@pytest.mark.parametrize("address", ["11.0.0.1", "172.32.0.1", "2a00::1", "::ffff:11.0.0.1", "64:ff9b::11.0.0.1"])
def test_a_public_address_needs_no_listing(address):
    assert AllowList().permits("hooks.test", address)


def test_the_list_opens_what_it_names_and_no_more():
    allowed = AllowList.parse("10.1.0.0/16, 192.168.0.7 fd00::/8,NOC.test.")
    inside, outside = ["10.1.9.9", "::ffff:10.1.9.9", "192.168.0.7", "fd00::5"], ["10.2.0.1", "192.168.0.8", "fc00::5"]
    assert [address for address in inside + outside if allowed.permits("x.test", address)] == inside
    hosts = ["noc.test", "noc.test.", "a.noc.test", "noc.test.other.test"]
    assert [host for host in hosts if allowed.permits(host, "10.2.0.1")] == hosts[:2]


def test_of_a_names_addresses_only_the_permitted_are_kept(names):
    names |= {"mixed.test": ["10.0.0.1", "11.0.0.1"], "inner.test": ["10.0.0.1"]}
    assert permitted_addresses("mixed.test", AllowList()) == ["11.0.0.1"]
    with pytest.raises(NotAllowed, match=r"10\.0\.0\.1 .* SLICEBROKER_WEBHOOK_ALLOW"):
        permitted_addresses("inner.test", AllowList())


@pytest.mark.parametrize("entry", ["10.0.0.0/33", "10.0.0.256", "noc.test:80", "http://noc.test", "*"])
def test_a_mistyped_entry_is_named(monkeypatch, entry):
    monkeypatch.setenv("SLICEBROKER_WEBHOOK_ALLOW", f"10.0.0.1,{entry}")
    with pytest.raises(InvalidInput, match="SLICEBROKER_WEBHOOK_ALLOW: entry 2"):
        Settings.load()
