"""With the real tacker package, over loopback. `.ci/tacker` installs it and runs these."""

import json
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.orchestrators.standards import NFV_DATA, ROOT
from tests.orchestrators.vnfm import NEXT_VNFD_ID, ONE_VIM, VNFD_ID, Vnfm, files_in, with_heat

PYTHON = ROOT / ".venv-tacker" / "bin" / "python"
CONFIGURATION = """
[v2_nfvo]
use_external_nfvo = true
use_client_secret_basic = true
endpoint = {url}
token_endpoint = {url}/oauth2/token
client_id = {vnfm.id}
client_password = {vnfm.key}
vnf_package_cache_dir = {folder}/packages
[coordination]
backend_url = file://{folder}/locks
"""

pytestmark = [
    pytest.mark.skipif(not PYTHON.exists(), reason="needs .venv-tacker, which .ci/tacker makes"),
    pytest.mark.parametrize("product", ["embedded"], indirect=True),
]


@contextmanager
def tacker(vnfm, folder, *vnf):
    """Gives a function that has Tacker ask for one operation's grant."""
    (folder / "tacker.conf").write_text(CONFIGURATION.format(url=vnfm.client.url, vnfm=vnfm, folder=folder))
    command = [PYTHON, "-I", Path(__file__).with_name("tacker_vnfm.py"), folder / "tacker.conf", *vnf]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=folder, env={"HOME": str(folder)}, **pipes) as process:

        def operate(operation):
            print(operation, file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield operate


def test_tacker_instantiates_scales_heals_and_terminates_and_understands_a_refusal(product, tmp_path):
    vnfm = Vnfm(product, {node: ONE_VIM[node] for node in ("n0", "n1")})
    with tacker(vnfm, tmp_path, VNFD_ID, "standard", "stores") as operate:
        first = operate("instantiate")
        assert first["zones"] == [["front", "zone-0"], ["store", "zone-0"]]
        assert first["grant"]["vimConnectionInfo"]["vim1"]["vimId"] == "east"
        assert operate("scale out")["zones"] == [["store", "zone-1"]]
        refusal = operate("scale out")
        assert (refusal["status"], "as many zones" in refusal["detail"]) == (403, True)
        assert (operate("heal")["status"], vnfm.cpus()) == (201, {"n0": 3, "n1": 2})
        assert (operate("scale in")["status"], vnfm.cpus()) == (201, {"n0": 3})
        assert (operate("terminate")["status"], product.used(vnfm.substrate)) == (201, {})


def test_with_the_standard_script_heat_is_given_the_zones_in_the_books_also_after_a_heal(product, tmp_path):
    vnfm = Vnfm(product)
    vnfm.add_package(with_heat())
    with tacker(vnfm, tmp_path, VNFD_ID, "standard", "stores", "StandardUserData") as operate:
        operate("instantiate")
        assert operate("scale out")["heat"] == {"front-0": "zone-0", "store-0": "zone-0", "store-1": "zone-1"}
        vnfm.set_status("n1", "down")
        assert operate("heal")["heat"] == {"front-0": "zone-0", "store-0": "zone-0", "store-1": "zone-2"}
        assert vnfm.cpus() == {"n0": 3, "n2": 2}


def test_with_the_default_script_a_vdu_keeps_its_zone_and_nothing_is_granted_that_would_leave_it(product, tmp_path):
    vnfm, in_zone_0 = Vnfm(product, cpu=5, zone_per="vm"), {"front": "zone-0", "store": "zone-0"}
    vnfm.add_package(with_heat(without=["stores_apart"]))
    with tacker(vnfm, tmp_path, VNFD_ID, "standard", "stores") as operate:
        assert [operate(each)["heat"] for each in ("instantiate", "scale out")] == [in_zone_0] * 2
        assert (operate("scale out")["status"], vnfm.cpus()) == (403, {"n0": 5})
        vnfm.set_status("n0", "down")
        assert (operate("heal")["status"], vnfm.cpus()) == (403, {"n0": 5})


def test_vdus_without_levels_are_booked_and_heat_is_given_their_zone(product, tmp_path):
    vnfm = Vnfm(product, {node: ONE_VIM[node] for node in ("n2", "n3")})
    vnfm.add_package(with_heat(without=["levels", "one_of_each"]))
    with tacker(vnfm, tmp_path, VNFD_ID, "standard", "stores") as operate:
        granted = operate("instantiate")
    assert (granted["zones"], granted["heat"], vnfm.cpus()) == ([], {"front": "zone-2", "store": "zone-2"}, {"n2": 3})
    assert granted["grant"]["vimConnectionInfo"]["vim1"]["vimId"] == "east"


def test_a_change_to_a_package_without_the_old_volume_frees_it(product, tmp_path):
    vnfm = Vnfm(product)
    for files in (with_heat(), with_heat(upgraded=True)):
        vnfm.add_package(files)
    with tacker(vnfm, tmp_path, VNFD_ID, "standard", "stores") as operate:
        assert [operate(each)["status"] for each in ("instantiate", f"change to {NEXT_VNFD_ID}")] == [201, 201]
    assert product.used(vnfm.substrate) == {("n0", "cpu"): 5, ("n0", "ram"): 4.5, ("n0", "storage"): 8}


@pytest.mark.skipif(not NFV_DATA.exists(), reason="needs Tacker's sample packages")
def test_tackers_own_sample_is_granted_with_its_affinity(product, tmp_path):
    vnfm = Vnfm(product, cpu=3)
    package = vnfm.add_package(files_in(NFV_DATA / "tacker" / "basic_lcms_max"))
    with tacker(vnfm, tmp_path, package["vnfdId"], "simple", "VDU1_scale") as operate:
        assert operate("instantiate")["zones"] == [["VDU1", "zone-0"], ["VDU2", "zone-0"]]
        assert [operate("scale out")["status"] for _ in range(2)] == [201, 403]
        assert vnfm.cpus() == {"n0": 3}
        assert (operate("terminate")["status"], vnfm.cpus()) == (201, {})
