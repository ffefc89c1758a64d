import ipaddress
import ssl
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from app.service.runtime.sealing import CannotUnseal, seal, unseal
from app.service.runtime.settings import Settings
from tests.orchestrators.lab import Lab
from tests.orchestrators.stand_in_osm import PASSWORD, USERNAME
from tests.support.documents import hosts, servers

CREDENTIALS = {"username": USERNAME, "password": PASSWORD}


@pytest.fixture
def lab(shared_api, osm):
    return Lab(shared_api, osm)


def faults(response):
    assert response.status_code == 422, response.text
    return {error["path"]: error["message"] for error in response.json()["errors"]}


def self_signed(folder):
    """A server's TLS context for 127.0.0.1, and its certificate."""
    key, name = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string("CN=stand-in")
    now, address = datetime.now(UTC), x509.IPAddress(ipaddress.ip_address("127.0.0.1"))
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - timedelta(1), now + timedelta(1))
    certificate = builder.add_extension(x509.SubjectAlternativeName([address]), False).sign(key, hashes.SHA256())
    pem = serialization.Encoding.PEM
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    (folder / "server.pem").write_bytes(private + certificate.public_bytes(pem))
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / "server.pem")
    return context, certificate.public_bytes(pem).decode()


def test_tls_is_verified_unless_the_admin_trusts_the_certificate_or_says_not_to(shared_api, new_osm, tmp_path):
    context, certificate = self_signed(tmp_path)
    lab = Lab(shared_api, new_osm(tls=context))
    slice = lab.when(lab.submit(), lambda deployment: deployment["error"])
    assert "CERTIFICATE_VERIFY_FAILED" in slice["deployment"]["error"]
    assert not lab.osm.calls
    lab.register(ca_certificate=certificate)
    lab.reaches(slice, "deployed")
    lab.register(ca_certificate=None, verify_tls=False)
    lab.deployed()


def test_no_answer_shows_the_credentials(lab):
    path = f"/v1/orchestrators/{lab.id}"
    bad = [{"password": PASSWORD * 20}, {"url": f"https://u:{PASSWORD}@127.0.0.1/osm"}, {"pasword": PASSWORD}]
    refusals = [faults(lab.client.send("PUT", path, lab.registration | fields)) for fields in bad]
    assert [list(each) for each in refusals] == [["password"], ["url"], ["pasword"]]
    broken = lab.client.send("PUT", path, f"password: {PASSWORD}: [".encode(), headers={"Content-Type": "text/yaml"})
    shown = str([lab.register(), lab.client.get(path), lab.client.get("/v1/orchestrators"), refusals, broken.json()])
    assert PASSWORD not in shown
    assert USERNAME not in shown


def test_admins_register_viewers_read_and_tenants_do_neither(lab):
    path, keys = f"/v1/orchestrators/{lab.id}", [lab.client.new_key("viewer"), lab.client.new_key(), ""]
    assert [lab.client.send("GET", path, key=key).status_code for key in keys] == [200, 403, 401]
    assert [lab.client.send("PUT", path, lab.registration, key=key).status_code for key in keys] == [403, 403, 401]
    assert [lab.client.send("DELETE", path, key=key).status_code for key in keys] == [403, 403, 401]


@pytest.mark.parametrize(
    ("fields", "path"),
    [
        ({"url": "osm.example"}, "url"),
        ({"substrate": "nowhere"}, "substrate"),
        ({"vim_accounts": {"n9": "vim"}}, "vim_accounts.n9"),
        ({"ca_certificate": "not one"}, "ca_certificate"),
    ],
)
def test_a_bad_registration_names_the_field(lab, fields, path):
    assert list(faults(lab.client.send("PUT", "/v1/orchestrators/bad", lab.registration | fields))) == [path]
    assert lab.client.send("GET", "/v1/orchestrators/bad").status_code == 404


def test_functions_are_placed_only_on_nodes_with_a_vim_account(lab):
    lab.register(vim_accounts={"n2": "vim-n2"})
    assert hosts(lab.submit(functions=[{"id": "a", "demand": {"cpu": 1}}])) == {"a": "n2"}
    assert list(faults(lab.client.send("POST", "/v1/slices", lab.request()))) == ["functions[1].hosts"]


def test_a_request_that_osm_could_not_follow_is_refused(lab):
    pooled = [{"id": "a", "copy_capacity": 1, "share": "any"}]
    cases = {
        "allow_partial": lab.request(allow_partial=True),
        "functions[0].share": lab.request(functions=pooled),
        "deploy.orchestrator": lab.request(substrate=lab.client.new_substrate(servers(3))),
    }
    for path, request in cases.items():
        assert list(faults(lab.client.send("POST", "/v1/slices", request))) == [path]
    assert lab.client.slices(lab.substrate) == []


def test_an_orchestrator_is_unknown_to_the_tenants_that_it_is_closed_to(lab):
    lab.register(tenants=["invited"])
    refused = lab.client.send("POST", "/v1/slices", lab.request(), key=lab.client.new_key())
    assert faults(refused) == {"deploy.orchestrator": f"unknown orchestrator {lab.id!r}"}
    assert lab.client.submit(lab.substrate, lab.request(), key=lab.client.new_key(tenant="invited"))["deployment"]


def test_a_deployed_slice_and_its_orchestrator_stay_tied(lab):
    slice = lab.deployed()
    assert list(faults(lab.client.send("PUT", f"/v1/slices/{slice['id']}", lab.request(deploy=None)))) == ["deploy"]
    moved = lab.client.send("PUT", f"/v1/orchestrators/{lab.id}", lab.registration | {"project": "other"})
    assert moved.json()["code"] == "orchestrator_in_use"


def test_credentials_open_only_with_the_key_that_sealed_them(tmp_path):
    def settings(**fields):
        return Settings(**{"data_dir": tmp_path, "database_url": None, "broker_url": None, "secret_key": None} | fields)

    for fields in ({}, {"secret_key": "one", "database_url": "postgresql:///any"}):
        stored, encrypted = seal(settings(**fields), CREDENTIALS)
        assert encrypted
        assert PASSWORD not in stored
        assert unseal(settings(**fields), stored, encrypted) == CREDENTIALS
        with pytest.raises(CannotUnseal):
            unseal(settings(secret_key="another"), stored, encrypted)
    assert (tmp_path / "secret.key").stat().st_mode & 0o777 == 0o600
    assert seal(settings(database_url="postgresql:///any"), CREDENTIALS)[1] is False
