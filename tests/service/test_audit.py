import copy

from app.store import slices
from tests.support.documents import circuit, function, servers


def test_the_audit_finds_each_way_in_which_the_books_can_be_wrong(api):
    net = api.new_substrate(servers(2))
    pooled = function(2, hosts=["n0"], copy_capacity=25, load=10, share="any")
    id = api.submit(net, pooled | circuit("n0", "n1"))["id"]
    with api.service.database.read() as connection:
        sound = slices.get(connection, id)
    api.assert_audit_is_clean(net)
    moved, cheaper = copy.deepcopy(sound.embedding), copy.deepcopy(sound.claim)
    moved["functions"][0]["node"] = "n1"
    cheaper["amounts"][0][3] -= 1
    for column, value, said in [
        ("embedding", moved, "not among the hosts"),
        ("claim", cheaper, "not those of its embedding"),
        ("state", "released", "holds reservations"),
        ("state", "released", "100 is booked, but the slices use 0"),
        ("state", "released", "members or load"),
        ("footprint", {"cpu": 1}, "against its quota"),
    ]:
        with api.service.database.write() as tx:
            slices.overwrite(tx, [(sound, {column: value})])
        audit = api.get(f"/v1/substrates/{net}/audit")
        assert not audit["ok"] and said in str(audit["problems"])
        with api.service.database.write() as tx:
            slices.overwrite(tx, [(sound, {column: getattr(sound, column)})])


def test_the_audit_finds_a_degraded_slice_that_keeps_more_than_fits(api):
    net = api.new_substrate(servers(1))
    id = api.submit(net, function(8))["id"]
    api.call("PATCH", f"/v1/substrates/{net}", {"nodes": [{"id": "n0", "capacity": {"cpu": 5}}]})
    api.assert_audit_is_clean(net)
    with api.service.database.write() as tx:
        slice = slices.get(tx.connection, id)
        slices.overwrite(tx, [(slice, {"claim": slice.claim | {"displaced": []}})])
    assert "do not fit" in str(api.get(f"/v1/substrates/{net}/audit")["problems"])
