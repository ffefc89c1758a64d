"""Only what Tacker and its Heat template will follow is booked. test_tacker.py holds the same against Tacker's code."""

from collections import Counter

import pytest

from app.orchestrators.sol003.packages import read_package
from app.store import vnf_managers
from tests.orchestrators.vnfm import (
    GRANTS,
    NEXT_VNFD_ID,
    ONE_VIM,
    STANDARD,
    VNFD_ID,
    Vnfm,
    rule,
    with_heat,
    zipped,
    zones,
)

OWN_SCRIPT = {"additionalParams": {"lcm-operation-user-data-class": "UserData"}}
STORES = ["store-1", "store-2"]
NO_LEVELS = with_heat(without=["levels", "one_of_each"])


class Stack:
    """The zone of each VM, as Tacker's two scripts and Heat would set it."""

    def __init__(self, client, files=None, standard=False, **settings):
        self.vnfm, self.standard, self.zones, self.counts = Vnfm(client, **settings), standard, {}, Counter()
        self.notes = self.vnfm.add_package(files or with_heat())["notes"]

    def operate(self, operation, add=(), remove=(), **fields):
        grant = self.vnfm.granted(operation, add, remove, **fields | (STANDARD if self.standard else {}))
        for id, zone in zones(grant).items() if operation != "HEAL" else ():
            vdu = id.partition("-")[0]
            self.zones.setdefault(f"{vdu}-{self.counts[vdu]}" if self.standard else vdu, zone)
            self.counts[vdu] += 1
        if self.standard or operation == "INSTANTIATE":
            overrides = grant.get("additionalParams", {}).get("nfv", {}).get("VDU", {})
            self.zones |= {name: each["locationConstraints"] for name, each in overrides.items()}
        return grant


def test_a_heal_by_the_standard_script_moves_the_vm_with_its_booking(shared_api):
    stack = Stack(shared_api, standard=True)
    stack.operate("INSTANTIATE", STORES, rules=[rule("ANTI_AFFINITY", *STORES)])
    lost = next(name for name, zone in stack.zones.items() if zone == "zone-1")
    stack.vnfm.set_status("n1", "down")
    grant = stack.operate("HEAL", ["store-3", "store-4"], ["store-5", "store-6"])
    assert (stack.zones[lost], sorted(stack.zones.values())) == ("zone-2", ["zone-0", "zone-2"])
    assert stack.vnfm.cpus() == {"n0": 2, "n2": 2}
    assert shared_api.get(f"{GRANTS}/{grant['id']}") == grant


@pytest.mark.parametrize(
    ("zone_per", "script", "status"),
    [("vdu", {}, 403), ("vm", {}, 403), ("vdu", OWN_SCRIPT, 403), ("vm", OWN_SCRIPT, 201)],
)
def test_a_heal_that_would_rebuild_the_vm_in_its_dead_zone_is_refused(shared_api, zone_per, script, status):
    vnfm = Stack(shared_api, zone_per=zone_per).vnfm
    vnfm.granted("INSTANTIATE", ["store-1"], **script)
    vnfm.granted("HEAL", ["store-2"], ["store-3"], **script)
    vnfm.set_status("n0", "down")
    assert vnfm.send(vnfm.request("HEAL", ["store-4"], ["store-5"], **script)).status_code == status
    assert vnfm.cpus() == {"n0" if status == 403 else "n1": 2}


def test_with_the_default_script_a_vdu_grows_only_in_its_zone(shared_api):
    stack = Stack(shared_api, cpu=4, zone_per="vm")
    assert "cannot be kept apart" in stack.vnfm.refused("INSTANTIATE", STORES, rules=[rule("ANTI_AFFINITY", *STORES)])
    stack.operate("INSTANTIATE", ["store-1"])
    stack.operate("SCALE", ["store-2"], rules=[rule("ANTI_AFFINITY", "store-2", running=1, fallbackBestEffort=True)])
    stack.vnfm.refused("SCALE", ["store-3"])
    assert (stack.zones, stack.vnfm.cpus()) == ({"store": "zone-0"}, {"n0": 4})


def test_a_vdu_whose_zone_the_template_ignores_is_booked_only_where_the_vim_will_put_it(shared_api):
    stack = Stack(shared_api, with_heat(zoned=["front"]))
    vnfm, path = stack.vnfm, f"/v1/vnf-managers/{stack.vnfm.id}"
    assert ["ignores the zone of 'store'" in note for note in stack.notes] == [True]
    assert "does not read the locationConstraints of 'store'" in vnfm.refused("INSTANTIATE", ["front-1", "store-1"])
    for nodes, host in (({"n3": {"vim_id": "west"}}, "n3"), ({"n2": ONE_VIM["n2"] | {"default": True}}, "n2")):
        shared_api.call("PUT", path, vnfm.registration | {"nodes": ONE_VIM | nodes})
        vnfm.granted("INSTANTIATE", ["store-1"], **STANDARD)
        assert vnfm.cpus() == {host: 2}
    vnfm.set_status("n2", "down")
    assert "would be rebuilt on 'n2'" in vnfm.refused("HEAL", ["store-2"], ["store-3"], **STANDARD)


def test_vdus_without_levels_are_booked_though_the_request_lists_none(shared_api):
    stack = Stack(shared_api, NO_LEVELS, nodes={"n1": ONE_VIM["n1"]})
    for instance in "ab":
        grant = stack.operate("INSTANTIATE", ["inside-1"], instance=instance)
        assert grant["vimConnectionInfo"]["vim1"]["vimId"] == "east"
    assert (stack.zones, stack.vnfm.cpus()) == ({"front": "zone-1", "store": "zone-1"}, {"n1": 6})
    assert "cpu" in stack.vnfm.refused("INSTANTIATE", instance="c")
    stack.vnfm.granted("INSTANTIATE", instance="d", **STANDARD)  # which starts none of them
    stack.vnfm.granted("TERMINATE", instance="a")
    assert (stack.vnfm.cpus(), len(stack.notes)) == ({"n1": 3}, 2)


def test_a_package_that_an_earlier_release_stored_is_read_again(shared_api):
    vnfm, content = Vnfm(shared_api), zipped(NO_LEVELS)
    stored = read_package(content).model_dump_json(
        exclude={"edition": True, "flavours": {"standard": {"heat", "unlisted"}}}
    )
    with shared_api.service.database.write() as tx:
        vnf_managers.put_package(tx, vnfm.id, VNFD_ID, stored, content)
    vnfm.granted("INSTANTIATE")
    assert vnfm.cpus() == {"n0": 3}


def test_a_change_of_package_frees_a_volume_that_is_gone_and_books_what_grows(shared_api):
    vnfm = Stack(shared_api).vnfm
    vnfm.add_package(with_heat(upgraded=True))
    vnfm.granted("INSTANTIATE", ["front-1", "store-1", "videos-1"])
    vnfm.refused("CHANGE_VNFPKG", ["videos-2"], status=422, dstVnfdId=NEXT_VNFD_ID)
    vnfm.granted("CHANGE_VNFPKG", ["store-2", "videos-2"], ["store-3", "videos-3"], dstVnfdId=NEXT_VNFD_ID)
    assert shared_api.used(vnfm.substrate) == {("n0", "cpu"): 5, ("n0", "ram"): 4.5, ("n0", "storage"): 8}
