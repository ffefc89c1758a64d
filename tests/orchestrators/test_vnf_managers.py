import io
import zipfile

import pytest

from app.orchestrators.sol003.packages import read_package
from app.service.integrations.sol003 import tokens
from tests.orchestrators.standards import NFV_DATA
from tests.orchestrators.vnfm import GRANTS, ONE_VIM, VNFD_ID, Vnfm, files_in, zipped

PACKAGE, VNFD_FILE = f"/vnfpkgm/v2/onboarded_vnf_packages/{VNFD_ID}", "Definitions/cache.yaml"


@pytest.fixture
def vnfm(shared_api):
    return Vnfm(shared_api)


def ask_for_token(vnfm, client_id, key, grant_type="client_credentials"):
    return vnfm.client.http.post("/oauth2/token", auth=(client_id, key), data={"grant_type": grant_type})


def edited(old, new):
    files = files_in()
    assert old in files[VNFD_FILE]
    return zipped(files | {VNFD_FILE: files[VNFD_FILE].replace(old, new)})


def test_a_token_opens_only_the_sol003_routes_and_dies_with_its_key(vnfm):
    key = vnfm.client.call("POST", "/v1/keys", {"role": "tenant", "tenant": vnfm.id})
    token = ask_for_token(vnfm, vnfm.id, key["key"]).json()["access_token"]
    assert key["key"] not in token
    assert vnfm.send(vnfm.request("INSTANTIATE", ["front-1"]), token).status_code == 201
    assert vnfm.client.send("GET", "/v1/slices", key=token).status_code == 401
    assert vnfm.client.send("GET", PACKAGE, key=token[:-64] + "0" * 64).status_code == 401
    vnfm.client.call("DELETE", f"/v1/keys/{key['id']}")
    assert vnfm.client.send("POST", GRANTS, vnfm.request("TERMINATE"), key=token).status_code == 401


def test_a_token_expires(vnfm, monkeypatch):
    monkeypatch.setattr(tokens, "LIFETIME_S", -1)
    token = ask_for_token(vnfm, vnfm.id, vnfm.key).json()["access_token"]
    assert vnfm.client.send("GET", PACKAGE, key=token).status_code == 401


def test_a_token_needs_the_managers_id_a_key_of_its_tenant_and_the_right_grant_type(vnfm):
    wrong = [(vnfm.id, "wrong"), ("other", vnfm.key), (vnfm.id, vnfm.client.new_key()), ("", "")]
    assert {ask_for_token(vnfm, *each).json()["error"] for each in wrong} == {"invalid_client"}
    assert ask_for_token(vnfm, vnfm.id, vnfm.key, "password").json()["error"] == "unsupported_grant_type"


def test_a_manager_gets_its_own_packages_whole_or_without_artifacts(vnfm):
    files = files_in() | {"Scripts/start.py": "print()"}
    assert vnfm.add_package(files)["vnfProductName"] == vnfm.client.get(PACKAGE, key=vnfm.key)["vnfProductName"]
    for part, names in (("package_content", set(files)), ("vnfd", set(files_in()))):
        response = vnfm.client.send("GET", f"{PACKAGE}/{part}", key=vnfm.key)
        assert response.headers["content-type"] == "application/zip"
        assert set(zipfile.ZipFile(io.BytesIO(response.content)).namelist()) == names
    other = Vnfm(vnfm.client)
    vnfm.client.call("DELETE", f"/v1/vnf-managers/{other.id}/packages/{VNFD_ID}")
    assert vnfm.client.send("GET", PACKAGE, key=other.key).status_code == 404
    assert vnfm.client.get(f"/v1/vnf-managers/{vnfm.id}/packages")["items"][0]["vnfdId"] == VNFD_ID


def test_only_an_admin_registers_a_manager_or_adds_a_package(vnfm):
    path = f"/v1/vnf-managers/{vnfm.id}"
    for key in (vnfm.key, vnfm.client.new_key("viewer")):
        assert vnfm.client.send("PUT", path, vnfm.registration, key=key).status_code == 403
        assert vnfm.client.send("POST", f"{path}/packages", zipped(files_in()), key=key).status_code == 403
    assert vnfm.client.send("PUT", "/v1/vnf-managers/second", vnfm.registration).json()["code"] == "tenant_taken"
    vnfm.client.call("DELETE", path)
    assert vnfm.client.send("GET", f"{path}/packages").status_code == 404


@pytest.mark.parametrize(
    ("nodes", "path"),
    [
        (ONE_VIM | {"n1": {"vim_id": "east"}}, "nodes.n1.zone"),
        (ONE_VIM | {"n1": ONE_VIM["n0"]}, "nodes.n1.zone"),
        ({node: site | {"default": node < "n2"} for node, site in ONE_VIM.items()}, "nodes.n1.default"),
        ({"n9": {"vim_id": "east"}}, "nodes.n9"),
    ],
)
def test_nodes_must_exist_and_be_told_apart_by_vim_and_zone(vnfm, nodes, path):
    refused = vnfm.client.send("PUT", f"/v1/vnf-managers/{vnfm.id}", vnfm.registration | {"nodes": nodes})
    assert [error["path"] for error in refused.json()["errors"]] == [path]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"not a package", "should be a ZIP archive"),
        (zipped(files_in())[:-30], "not a readable"),
        (zipped({VNFD_FILE: "a: 1"}), "has no TOSCA-Metadata/TOSCA.meta"),
        (edited("tosca_simple_yaml_1_2", "tosca_2_0"), "unsupported descriptor version 'tosca_2_0'"),
        (edited("virtual_storage: videos", "virtual_storage: films"), "unknown storage 'films'"),
        (zipped(files_in() | {"BaseHOT/standard/top.yaml": "a: ["}), "BaseHOT/standard/top.yaml, line"),
        (edited("512 MB", "512"), "virtual_mem_size: should be a size with its unit"),
        (edited("descriptor_id:", "id:"), "states its descriptor_id"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_package_is_refused_with_its_cause(vnfm, content, cause):
    refused = vnfm.client.send("POST", f"/v1/vnf-managers/{vnfm.id}/packages", content)
    assert refused.status_code == 422
    assert cause in refused.json()["detail"]


@pytest.mark.parametrize("size", ["4096 MB", "4 GiB", "4gb", "4194304 kB", "9 GB, virtual_mem_size: 4 GB"])
def test_a_size_reads_the_same_in_any_unit(size):
    store = read_package(edited("4 GB", size)).flavours["standard"].units["store"]
    assert store.demand == {"cpu": 2, "ram": 4, "storage": 48}


@pytest.mark.skipif(not NFV_DATA.exists(), reason="needs Tacker's sample packages")
def test_tackers_sample_package_is_read_whole():
    flavour = read_package(zipped(files_in(NFV_DATA / "tacker" / "basic_lcms_max"))).flavours["simple"]
    assert {name: unit.demand for name, unit in flavour.units.items()} == {
        vdu: {"cpu": 1, "ram": 0.5, "storage": 4} for vdu in ("VDU1", "VDU2")
    }
    assert [(network.members, network.mbps) for network in flavour.networks] == [(["VDU1", "VDU2"], 1.048576)] * 3
    assert [rule.model_dump() for rule in flavour.rules] == [
        {"together": True, "scope": "ZONE", "targets": ["VDU1", "VDU2"]}
    ]
