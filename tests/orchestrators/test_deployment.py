import pytest

from app.model.clock import format_time
from app.service import wiring
from app.service.slices.timetable import do_due
from tests.orchestrators.lab import BOTH_HELD, Lab
from tests.orchestrators.stand_in_osm import PASSWORD, USERNAME
from tests.orchestrators.standards import osm_standard
from tests.support.documents import function, hosts

ON_N0, ON_N2 = {"a": "vim-n0", "b": "vim-n1"}, {"a": "vim-n2", "b": "vim-n1"}


@pytest.fixture
def lab(shared_api, osm):
    return Lab(shared_api, osm)


def test_a_slice_is_instantiated_on_its_hosts_and_holds_its_capacity_until_it_is_torn_down(product, osm):
    lab = Lab(product, osm)
    slice = lab.deployed()
    assert osm.pins() == [ON_N0]
    assert [slice["deployment"]["ns_instance_id"]] == list(osm.instances)
    assert [slice["deployment"]["operation_id"]] == list(osm.operations)

    osm.frozen.add("terminate")
    ending = product.release(slice)
    assert (ending["state"], ending["ending"], ending["deployment"]["state"]) == ("admitted", "released", "terminating")
    lab.until(lambda: osm.done["terminate"])
    assert lab.used() == BOTH_HELD

    osm.frozen.clear()
    assert lab.reaches(slice, "terminated")["state"] == "released"
    assert (osm.instances, lab.used()) == ({}, {})
    assert (osm.calls["create"], osm.calls["instantiate"], osm.calls["terminate"]) == (1, 1, 1)
    product.assert_audit_is_clean(lab.substrate)


def test_a_hanging_orchestrator_delays_neither_decisions_nor_another_orchestrator(product, new_osm):
    hanging, sound = Lab(product, new_osm(), timeout_s=300), Lab(product, new_osm())
    hanging.osm.faults["descriptors"] = ["stall"] * 5
    nothing = [{"id": "a"}, {"id": "b"}]
    stuck = [hanging.submit(functions=nothing) for _ in range(5)]
    hanging.until(lambda: hanging.osm.calls["descriptors"] == 4)

    assert product.submit(hanging.substrate, function())["state"] == "admitted"
    sound.deployed()
    assert {product.slice(each)["deployment"]["state"] for each in stuck} == {"pending"}
    assert {product.release(each)["state"] for each in stuck} == {"released"}


@pytest.mark.parametrize("fresh_product", ["embedded"], indirect=True)
def test_a_deployment_cut_off_by_a_crash_goes_on_without_a_second_instance_or_a_leak(fresh_product, osm):
    lab = Lab(fresh_product.start(), osm)
    osm.faults = {"login": [500], "descriptors": [500], "create": ["stall"]}
    slice = lab.submit()
    lab.until(lambda: osm.done["create"])
    fresh_product.restart()
    lab.reaches(slice, "deployed")
    assert (osm.calls["create"], osm.pins()) == (1, [ON_N0])

    stored = b"".join(file.read_bytes() for file in fresh_product.data_dir.glob("*.db*") if file.is_file())
    seen = fresh_product.log() + str(fresh_product.get("/v1/events")) + stored.decode("latin-1")
    assert "an injected fault" in fresh_product.log()
    assert [secret for secret in (USERNAME, PASSWORD, *osm.tokens) if secret in seen] == []


@pytest.mark.parametrize("call", ["create", "instantiate", "terminate", "delete"])
@pytest.mark.parametrize("fault", ["lose_reply", 401])
def test_a_lost_reply_or_a_refused_token_never_makes_osm_act_twice(lab, osm, call, fault):
    osm.faults[call] = [fault]
    slice = lab.deployed()
    assert osm.pins() == [ON_N0]
    lab.client.release(slice)
    assert lab.reaches(slice, "terminated")["deployment"]["error"] is None
    assert [osm.done[each] for each in ("create", "instantiate", "terminate", "delete")] == [1, 1, 1, 1]
    assert osm.done["login"] == (2 if fault == 401 else 1)


def test_a_look_that_fails_rolls_nothing_back(lab, osm):
    osm.faults = {"descriptors": [400], "operation": [400, 502]}
    lab.deployed()
    assert (osm.calls["create"], osm.calls["terminate"]) == (1, 0)


def test_a_call_that_timed_out_is_not_repeated_while_osm_may_still_act_on_it(lab, osm):
    lab.register(timeout_s=2)
    osm.faults["create"] = ["late"]
    slice = lab.submit()
    assert "Timeout" in lab.when(slice, lambda deployment: deployment["error"])["deployment"]["error"]
    looks = osm.done["instances"]
    lab.until(lambda: osm.done["instances"] > looks)
    osm.release.set()
    lab.reaches(slice, "deployed")
    assert osm.calls["create"] == 1


def test_a_call_that_osm_never_acted_on_is_sent_again_in_the_end(lab, osm):
    lab.register(timeout_s=0.3)
    osm.faults["create"] = [503]
    lab.deployed()
    assert (osm.calls["create"], len(osm.instances)) == (2, 1)


@pytest.mark.parametrize("outcome", ["FAILED", "PARTIALLY_COMPLETED"])
def test_a_failed_instantiation_is_rolled_back_and_reported(api, osm, outcome):
    lab = Lab(api, osm)
    osm.outcomes["instantiate"], osm.frozen = [outcome], {"terminate"}
    slice = lab.reaches(lab.submit(), "rolling_back")
    assert lab.used() == BOTH_HELD
    osm.frozen.clear()
    slice = lab.reaches(slice, "failed")
    assert slice["deployment"]["error"] == f"OSM's instantiate operation ended as {outcome}: the VIM has no room"
    assert (slice["state"], osm.instances, lab.used()) == ("failed", {}, {})


def test_an_instantiation_that_never_ends_is_rolled_back(lab, osm):
    lab.register(instantiation_timeout_s=0.2)
    osm.frozen.add("instantiate")
    assert "took more than 0.2 s" in lab.reaches(lab.submit(), "failed")["deployment"]["error"]
    assert (osm.instances, lab.used()) == ({}, {})


def test_an_instance_that_osm_refuses_to_instantiate_is_deleted(lab, osm):
    osm.faults["instantiate"] = [422]
    error = lab.reaches(lab.submit(), "failed")["deployment"]["error"]
    assert error.endswith("with the password ***")
    assert (osm.done["create"], osm.instances) == (1, {})


@pytest.mark.parametrize(
    ("fields", "accounts", "cause"),
    [
        ({"nsd": "other"}, None, "holds no NSD 'other'"),
        ({"functions": [{"id": "a"}]}, None, "has the VNFs a, b, but the slice has the functions a"),
        ({}, {"n0": "vim-n0", "n1": "vim-gone"}, "unknown VIM account 'vim-gone'"),
    ],
)
def test_what_osm_could_not_deploy_as_booked_fails_before_anything_is_created(lab, osm, fields, accounts, cause):
    lab.register(**{"vim_accounts": accounts} if accounts else {})
    assert cause in lab.reaches(lab.submit(**fields), "failed")["deployment"]["error"]
    assert (osm.calls["create"], lab.used()) == (0, {})


def test_a_release_during_the_instantiation_waits_for_it_and_then_tears_down(lab, osm):
    osm.frozen.add("instantiate")
    slice = lab.when(lab.submit(), lambda deployment: deployment["operation_id"])
    lab.client.release(slice)
    looks = osm.done["operations"]
    lab.until(lambda: osm.done["operations"] > looks + 1)
    assert (osm.calls["terminate"], lab.used()) == (0, BOTH_HELD)
    osm.frozen.clear()
    lab.reaches(slice, "terminated")
    assert osm.instances == {}


def test_a_release_just_before_the_first_call_creates_nothing(api, osm):
    lab = Lab(api, osm)
    osm.faults["vim_accounts"] = ["stall"]
    slice = lab.submit()
    lab.until(lambda: osm.calls["vim_accounts"])
    assert api.release(slice)["state"] == "released"
    osm.release.set()
    lab.deployed()
    assert osm.calls["create"] == 1


def test_a_failed_termination_is_reported_and_tried_again_while_the_capacity_stays_held(lab, osm):
    slice, osm.outcomes["terminate"] = lab.deployed(), ["FAILED"] * 100
    lab.client.release(slice)
    lab.when(slice, lambda deployment: "terminate operation ended as FAILED" in str(deployment["error"]))
    assert lab.used() == BOTH_HELD
    osm.outcomes.clear()
    assert lab.reaches(slice, "terminated")["deployment"]["error"] is None


def test_an_expired_slice_is_torn_down_too(lab, osm):
    slice = lab.deployed()
    lab.client.call("PUT", f"/v1/slices/{slice['id']}?wait=60", lab.request(duration_s=0.01))
    lab.until(lambda: do_due(lab.client.service) == 0)
    assert (lab.reaches(slice, "terminated")["state"], osm.instances) == ("expired", {})


def test_an_instance_that_someone_deleted_in_osm_does_not_block_the_release(lab, osm):
    slice = lab.deployed()
    osm.instances.clear()
    lab.client.release(slice)
    assert lab.reaches(slice, "terminated")["state"] == "released"


def test_only_an_admin_can_abandon_an_instance_whose_orchestrator_is_gone(lab, osm):
    key = lab.client.new_key()
    slice = lab.reaches(lab.client.submit(lab.substrate, lab.request(), key=key), "deployed")
    osm.faults["instances"] = [503] * 100
    lab.client.release(slice)
    lab.when(slice, lambda deployment: deployment["error"])
    path = f"/v1/slices/{slice['id']}/deployment"
    assert lab.client.send("DELETE", path, key=key).status_code == 403
    assert lab.client.send("DELETE", f"/v1/orchestrators/{lab.id}").json()["code"] == "orchestrator_in_use"
    abandoned = lab.client.call("DELETE", path)
    assert (abandoned["state"], abandoned["deployment"]["state"], lab.used()) == ("released", "abandoned", {})
    lab.client.call("DELETE", f"/v1/orchestrators/{lab.id}")


def test_a_wrong_password_is_tried_once_by_all_workers_together_and_a_new_one_takes_effect(api, osm):
    lab = Lab(api, osm, password="mistyped-password")
    api.dispatchers += tuple(wiring.worker_dispatcher(api.service) for _ in range(5))
    osm.faults["login"] = ["late"]
    slices = [lab.submit(functions=[{"id": "a"}, {"id": "b"}]) for _ in range(7)]
    lab.until(lambda: osm.calls["login"])
    osm.release.set()
    for slice in slices:
        error = lab.when(slice, lambda deployment: deployment["error"])["deployment"]["error"]
        assert ("401 to the login" in error, "mistyped" in error) == (True, False)
        api.release(slice)
    api.dispatchers = (wiring.worker_dispatcher(api.service),)  # as after a restart
    slice = lab.when(lab.submit(), lambda deployment: deployment["error"])
    assert (osm.calls["login"], api.get(f"/v1/orchestrators/{lab.id}")["login_refused"]) == (1, True)
    assert lab.register(password=PASSWORD)["login_refused"] is False
    lab.reaches(slice, "deployed")


def test_a_move_shows_as_drift_in_the_same_commit_until_the_slice_is_redeployed(lab, osm):
    slice = lab.deployed()
    moved = lab.client.call("PUT", f"/v1/slices/{slice['id']}?wait=60", lab.request(a_hosts=["n2"]))
    assert moved["deployment"]["state"] == "drifted"
    assert moved["deployment"]["drift"] == [{"function": "a", "deployed_on": "n0", "booked_on": "n2"}]
    assert osm.pins() == [ON_N0]

    path = f"/v1/slices/{slice['id']}/deployment/redeploy"
    assert lab.client.send("POST", path, key=lab.client.new_key()).status_code == 404
    assert lab.client.call("POST", path)["deployment"]["state"] == "redeploying"
    assert lab.reaches(slice, "deployed")["deployment"]["drift"] == []
    assert (osm.pins(), len(osm.instances)) == ([ON_N2], 1)


def test_a_move_within_one_vim_account_is_no_drift(lab):
    lab.register(vim_accounts={"n0": "vim-n0", "n1": "vim-n1", "n2": "vim-n0"})
    moved = lab.client.call("PUT", f"/v1/slices/{lab.deployed()['id']}?wait=60", lab.request(a_hosts=["n2"]))
    assert (hosts(moved)["a"], moved["deployment"]["state"]) == ("n2", "deployed")


def test_a_healed_slice_is_redeployed_even_while_its_old_instance_is_stuck_on_the_dead_site(api, osm):
    lab = Lab(api, osm, on_move="redeploy")
    slice, osm.outcomes["terminate"] = lab.deployed(), ["FAILED"] * 100
    lab.set_status("n0", "down")
    healed = lab.when(slice, lambda now: now["state"] == "deployed" and now["vim_accounts"]["a"] == "vim-n2")
    assert healed["deployment"]["retiring"] == [slice["deployment"]["ns_instance_id"]]
    osm.outcomes.clear()
    lab.when(slice, lambda deployment: not deployment["retiring"])
    assert osm.pins() == [ON_N2]


def test_a_degraded_slice_keeps_the_capacity_of_the_vnfs_that_still_run(lab):
    slice = lab.deployed(a_hosts=["n0"])
    lab.set_status("n0", "down")
    assert (lab.client.slice(slice)["state"], lab.used()["n1", "cpu"]) == ("degraded", 3)


def test_a_dry_run_and_a_rejection_deploy_nothing(lab):
    tried = lab.client.submit(lab.substrate, lab.request(), "dry_run=true")
    rejected = lab.submit(functions=[{"id": "a", "demand": {"cpu": 99}}])
    assert [(each["state"], each.get("deployment")) for each in (tried, rejected)] == [
        ("feasible", None),
        ("rejected", None),
    ]


def test_the_slices_of_a_batch_are_deployed(lab, osm):
    batch = lab.client.call("POST", "/v1/batches?wait=60", {"substrate": lab.substrate, "slices": [lab.request()] * 2})
    for slice in batch["slices"]:
        lab.reaches(slice, "deployed")
    assert osm.pins() == [ON_N0, ON_N0]


@pytest.mark.skipif(osm_standard() is None, reason="needs OSM's OpenAPI document")
def test_the_stand_in_notices_calls_that_break_the_standard():
    faults = osm_standard().request_faults
    assert len(faults("POST", "/nslcm/v1/ns_instances", {"nsName": "x", "nsdId": "a-name"})) == 2
    assert faults("POST", "/nslcm/v1/ns_instances/1/terminate", {"force": True})
    assert faults("PUT", "/nslcm/v1/ns_instances", None)


def test_a_booking_is_deployed_at_its_start_and_keeps_its_room_past_its_end_until_it_is_torn_down(lab, osm):
    client, osm.outcomes["terminate"] = lab.client, ["FAILED"] * 100
    window = {"start_at": format_time(client.now() + 3600), "duration_s": 3600}
    slice = client.call("POST", "/v1/slices?wait=60", lab.request(**window))
    assert (slice["state"], "deployment" in slice) == ("scheduled", False)
    for seconds in (3601, 7201):
        client.skipped_s = seconds
        while do_due(client.service) == 0:
            pass
        lab.when(slice, lambda deployment: deployment["state"] == "deployed" or "FAILED" in str(deployment["error"]))
        assert lab.used() == BOTH_HELD
    osm.outcomes.clear()
    assert lab.reaches(slice, "terminated")["state"] == "expired"
