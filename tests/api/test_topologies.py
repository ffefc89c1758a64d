import pytest

from tests.formats.topologies.reading import example, workbook

CONVERT = "/v1/topologies/convert"
BALTIC = example("baltic.gml").encode()
TABLES = {"file": ("links.csv", example("links.csv").encode("utf-16")), "nodes": ("nodes.csv", example("nodes.csv"))}
on_sqlite = pytest.mark.parametrize("api", ["sqlite"], indirect=True)


@on_sqlite
def test_a_file_is_converted_with_the_querys_options_and_not_stored(api):
    found = api.call("POST", f"{CONVERT}?capacity=cpu=8&capacity=gpu=1&bandwidth=5G&keep_ids=true", BALTIC)
    assert found["substrate"]["nodes"][0]["id"] == "1"
    assert found["substrate"]["nodes"][0]["capacity"] == {"cpu": 8, "gpu": 1}
    assert found["substrate"]["links"][3]["bandwidth"] == 5000
    assert found["notes"][0] == "read 4 nodes and 4 links as GML"
    assert api.get("/v1/substrates")["items"] == []


def test_an_upload_is_stored_and_a_replacement_degrades_what_it_no_longer_carries(api):
    created = api.send("PUT", "/v1/substrates/b/topology", BALTIC)
    assert (created.status_code, created.headers["Location"]) == (201, "/v1/substrates/b")
    assert api.get("/v1/substrates/b")["nodes"] == created.json()["substrate"]["nodes"]
    admitted = api.submit("b", {"functions": [{"id": "f", "demand": {"cpu": 50}, "hosts": ["Rīga"]}]})
    assert admitted["state"] == "admitted"
    replaced = api.send("PUT", "/v1/substrates/b/topology?capacity=cpu=8", BALTIC)
    assert (replaced.status_code, replaced.json()["degraded"]) == (200, [admitted["id"]])


@pytest.mark.parametrize("product", ["embedded"], indirect=True)
def test_the_running_program_takes_an_edge_list_with_its_node_list(product):
    found = product.call("POST", CONVERT, files=TABLES)
    assert found["substrate"]["nodes"][0]["capacity"] == {"cpu": 256, "ram": 1024}
    assert len(found["substrate"]["links"]) == 6


@on_sqlite
def test_a_topohub_network_comes_by_name(api):
    assert "sndlib/geant" in api.get("/v1/topologies/topohub")["items"]
    assert len(api.call("PUT", "/v1/substrates/g/topology?topohub=sndlib/geant")["substrate"]["nodes"]) == 22


@on_sqlite
def test_a_bad_upload_names_its_cause_and_changes_nothing(api):
    api.call("PUT", "/v1/substrates/b/topology", BALTIC)
    before = api.get("/v1/substrates/b")
    form = {"Content-Type": "multipart/form-data; boundary=x"}
    for query, sent, cause in (
        ("", {"body": BALTIC[:-9]}, "line 11"),
        ("", {"body": b""}, "empty"),
        ("capacity=lots", {"body": BALTIC}, "RESOURCE=AMOUNT"),
        ("bandwith=1", {"body": BALTIC}, "did you mean 'bandwidth'"),
        ("topohub=sndlib/geant", {"body": BALTIC}, "not both"),
        ("", {"files": TABLES | {"nodes": ("n.csv", "id,cpu\na,many")}}, "n.csv, line 2"),
        ("", {"files": TABLES | {"third": TABLES["nodes"]}}, "at most one node list"),
        ("", {"files": TABLES, "data": {"capacity": "cpu=1"}}, "options go in the query"),
        ("", {"body": b"--x\r\n\r\nsource,target", "headers": form}, "ends too early"),
        ("", {"body": b"not a form --", "headers": form}, "the form cannot be read"),
        ("", {"body": b"--x\r\nA: b\r\n\r\nc\r\n--x--", "headers": form}, "the form cannot be read"),
        ("", {"body": b"--", "headers": {"Content-Type": "multipart/form-data"}}, "the form cannot be read"),
    ):
        response = api.send("PUT", f"/v1/substrates/b/topology?{query}", **sent)
        assert (response.status_code, response.json()["code"]) == (422, "invalid_input")
        assert cause in response.text
    assert api.get("/v1/substrates/b") == before


@on_sqlite
def test_an_export_can_be_uploaded_again(api):
    original = api.call("PUT", "/v1/substrates/a/topology", files=TABLES)["substrate"]
    exported = api.get("/v1/substrates/a/exports/rfc8345", key=api.new_key("viewer"))
    assert len(exported["ietf-network:networks"]["network"][0]["ietf-network-topology:link"]) == 12
    assert api.call("PUT", "/v1/substrates/copy/topology", exported)["substrate"] == original
    assert "slicebroker" not in api.send("GET", "/v1/substrates/a/exports/rfc8345?standard_only=true").text
    assert api.send("GET", "/v1/substrates/none/exports/rfc8345").status_code == 404


@on_sqlite
def test_only_an_admin_uploads_and_a_tenant_sees_no_export(api):
    tenant, viewer = api.new_key(), api.new_key("viewer")
    for method, path in (("POST", CONVERT), ("PUT", "/v1/substrates/b/topology")):
        assert [api.send(method, path, b"?", key=key).status_code for key in ("", tenant, viewer)] == [401, 403, 403]
    assert api.send("GET", "/v1/substrates/b/exports/rfc8345", key=tenant).status_code == 403


@on_sqlite
def test_a_workbook_is_uploaded_with_its_columns_named_and_strictly(api):
    data = workbook(
        Old=[["from", "to"], ["x", "y"]], New=[["p", "q", "km", "status", "duct"], ["a", "b", 2, "Fine", 7]]
    )
    path = "/v1/substrates/w/topology?sheet=New&column=source=p&column=target=q&status=fine=up&strict=true"
    refused = api.send("PUT", path, data)
    assert (refused.status_code, "option: bandwidth" in refused.text) == (422, True)
    assert api.get("/v1/substrates")["items"] == []
    api.call("PUT", f"{path}&bandwidth=1G&capacity=cpu=4", data)
    link = api.get("/v1/substrates/w")["links"][0]
    assert (link["source"], link["latency_ms"], link["risk_groups"]) == ("a", 0.01, ["7"])
    assert link.get("status", "up") == "up"
