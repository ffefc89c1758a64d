"""The client commands, against the real program."""

import json
import os
import shlex
import signal
import subprocess
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import typer

from app.bundled import PACKAGE
from app.cli.client.credentials import DEFAULT_DATA_DIR, find_key
from app.cli.client.failures import Failure
from app.cli.main import build_cli
from app.model.clock import format_time
from app.service.runtime.settings import Settings
from tests.cli.running import slicebroker
from tests.support.documents import circuit, function, ring, servers
from tests.support.product import PROGRAM
from tests.support.servers import eventually, free_port

embedded = pytest.mark.parametrize("product", ["embedded"], indirect=True)


@pytest.fixture(autouse=True)
def _no_service_by_accident(monkeypatch, tmp_path):
    for name in ("SLICEBROKER_KEY", "SLICEBROKER_ADMIN_KEY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("SLICEBROKER_URL", f"http://127.0.0.1:{free_port()}")
    monkeypatch.setenv("SLICEBROKER_DATA_DIR", str(tmp_path / "data"))


@pytest.fixture
def net(product, monkeypatch):
    """A ring of four on the service that the commands then talk to."""
    monkeypatch.setenv("SLICEBROKER_URL", product.url)
    monkeypatch.setenv("SLICEBROKER_KEY", product.admin_key)
    return product.new_substrate(ring(4))


def answer(*arguments, code=0, **options):
    done = slicebroker(*arguments, "--json", **options)
    assert done.code == code, done.err
    return json.loads(done.out)


def rows(*arguments, **options):
    done = slicebroker(*arguments, **options)
    assert done.code == 0, done.err
    return [" ".join(line.split()) for line in done.out.splitlines()]


def submit(net, request, *flags):
    return slicebroker("slices", "submit", "-", "--substrate", net, *flags, stdin=json.dumps(request))


@embedded
def test_a_substrate_is_stored_from_any_topology_shown_and_deleted(product, net):
    id = f"{net} é?#%2F[red]"
    done = slicebroker("substrates", "put", id, "topohub:sndlib/abilene", "--capacity", "gpu=3", "--bandwidth", "2G")
    assert (done.code, done.out) == (0, f"Created {id}: 12 nodes, 15 links.\n") and "note: " in done.err
    stored = answer("substrates", "show", id)
    assert (stored["id"], stored["nodes"][0]["capacity"], stored["links"][0]["bandwidth"]) == (id, {"gpu": 3}, 2000)
    assert rows("substrates", "put", id, "-", stdin=json.dumps(stored)) == [f"Replaced {id}: 12 nodes, 15 links."]
    assert any(row.startswith(f"{id} 12 15 1 ") for row in rows("substrates", "list"))
    assert {"n0 up cpu 10 - -", "l3 up n3 n0 1000 1 duplex"} <= {*rows("substrates", "show", net)}
    assert rows("substrates", "delete", id) == [f"Deleted {id}."]
    assert slicebroker("substrates", "show", id).code == 5


@embedded
def test_the_reports_have_the_figures_of_the_account(product, net):
    product.submit(net, function(10, hosts=["n1"]) | circuit("n0", "n1", 250))
    assert {"n1 cpu 10 10 100", "l0 forward 250 1000 25"} <= {*rows("substrates", "utilization", net)}
    assert {"n1 cpu sold out", "n2 cpu 1", "l0 reverse 1"} <= {*rows("substrates", "prices", net)}
    assert rows("substrates", "audit", net) == ["The account is right: 1 slice checked at revision 2."]
    assert answer("substrates", "utilization", net) == product.get(f"/v1/substrates/{net}/utilization")
    refused = slicebroker("substrates", "delete", net)
    assert refused.code == 1 and "release them first" in refused.err
    assert len(rows("substrates", "utilization", product.new_substrate(ring(300)))) > 900


@embedded
def test_failing_and_evacuating_move_a_slice_and_a_dry_run_does_not(product, net):
    id = product.submit(net, circuit("n0", "n1"))["id"]
    assert f"{id} - default would move -" in rows("substrates", "set-status", net, "down", "--link", "l0", "--dry-run")
    assert product.used(net) == {("l0", "forward"): 100}
    assert answer("substrates", "set-status", net, "down", "--link", "l0")["degraded"] == [id]
    eventually(lambda: "c 3 - n0 > n3 > n2 > n1" in rows("slices", "show", id))
    assert answer("substrates", "evacuate", net, "--node", "n2", code=1)["slices"][0]["saved"] is False
    assert rows("substrates", "set-status", net, "up", "--link", "l0") == ["0 slices hit."]
    assert f"{id} - default moved -" in rows("substrates", "evacuate", net)


@embedded
def test_a_slice_is_tried_submitted_modified_and_released(product, net):
    assert slicebroker("substrates", "put", net, "example:europe").code == 0
    assert answer("slices", "submit", "example:chain", "-s", net, "--dry-run")["state"] == "feasible"
    assert product.used(net) == {}
    again = ("slices", "submit", "example:chain", "-s", net, "--name", net, "--idempotency-key", net)
    id = answer(*again)["id"]
    shown = rows(*again)
    assert shown[0] == f"{id} ({net}) is admitted"
    assert any(row.startswith("downlink 17.6 25 fra [firewall]") for row in shown)

    request = slicebroker("slices", "show", id, "--request").out
    assert answer("slices", "modify", id, "-", stdin=request.replace("400.0", "200"))["change"]["state"] == "applied"
    too_fast = answer("slices", "modify", id, "-", stdin=request.replace("25.0", "1"), code=3)
    assert (too_fast["state"], too_fast["change"]["reason"]["code"]) == ("admitted", "latency")
    assert rows("slices", "release", id) == rows("slices", "release", id) == [f"{id} ({net}) is released"]
    assert product.used(net) == {}


@embedded
def test_a_name_means_the_live_slice_and_never_a_guess_between_tenants(net):
    live = json.loads(submit(net, function(1), "--name", net, "--json").out)["id"]
    submit(net, function(1), "--name", net, "--dry-run")
    assert answer("slices", "show", net)["id"] == live
    submit(net, function(1), "--name", net, "--tenant", "other")
    refused = slicebroker("slices", "release", net)
    assert refused.code == 2 and live in refused.err


@embedded
def test_a_rejection_exits_with_3_and_prints_a_suggestion_that_can_be_taken(net):
    done = submit(net, circuit("n0", "n2", max_latency_ms=1))
    assert done.code == 3
    assert "latency (proven)" in done.out and "chains[0].max_latency_ms: 1 -> 2\n" in done.out
    show, take = (part.split()[1:] for part in done.out.partition("To take it: ")[2].split("|"))
    assert answer(*take, stdin=slicebroker(*show).out)["state"] == "admitted"


@embedded
def test_a_batch_is_decided_jointly_and_the_list_is_filtered_and_paged(net, monkeypatch):
    batch = {"slices": [function(10) | {"name": f"s{at}", "value": 9 - at} for at in range(5)]}
    done = submit(net, batch, "--tenant", net)
    assert done.code == 3 and "admitted 4 of 5" in done.out

    def names(*flags):
        return [each["name"] for each in answer("slices", "list", "-s", net, *flags)["items"]]

    monkeypatch.setattr("app.cli.commands.slices.LARGEST_PAGE", 2)
    assert names("--all") == ["s4", "s3", "s2", "s1", "s0"]
    assert names("--limit", "3") == ["s4", "s3", "s2"]
    assert names("--state", "rejected") == ["s4"]
    assert rows("slices", "list", "-s", net, "--limit", "1")[-1].startswith("There are older ones")
    assert rows("slices", "list", "-s", net, "--name", "other") == ["No slices."]


@embedded
@pytest.mark.usefixtures("net")  # which signs the commands in
def test_the_list_gives_a_cost_as_exactly_as_the_slice_itself(product):
    document = servers(1)
    document["nodes"][0]["unit_cost"] = {"cpu": 12_345}
    net = product.new_substrate(document)
    slice = product.submit(net, function(1))
    assert "cost 12345, proved optimal" in rows("slices", "show", slice["id"])
    assert any(" admitted 12345 " in row for row in rows("slices", "list", "-s", net))


@embedded
def test_names_keep_their_spelling_and_never_drive_the_terminal(product, net, tmp_path):
    file = tmp_path / "request.yaml"
    file.write_text('name: "[bold]\\e[2J\\nx"\r\nfunctions: [{id: 1.10}, {id: NO}]\r\n', encoding="utf-16")
    slice = answer("slices", "submit", file, "-s", net)
    assert [each["id"] for each in slice["request"]["functions"]] == ["1.10", "NO"]
    for command in (("slices", "show", slice["id"]), ("slices", "list", "-s", net), ("events", "-s", net)):
        printed = slicebroker(*command).out
        assert "[bold]\\x1b[2J" in printed and "\x1b" not in printed
    assert [line.split()[2] for line in rows("events", "-s", net)] == ["substrate.created", "slice.admitted"]


@embedded
def test_a_key_works_for_its_role_until_it_is_revoked(net):
    created = slicebroker("keys", "create", "tenant", "--tenant", net)
    key, id = created.out.strip(), created.err.split()[1].rstrip(".")
    assert json.loads(submit(net, function(), "--key", key, "--json").out)["tenant"] == net
    assert slicebroker("substrates", "utilization", net, "--key", key).code == 5
    assert any(row.startswith(f"{id} tenant {net} - ") for row in rows("keys", "list"))
    assert slicebroker("keys", "revoke", key).code == 2
    assert rows("keys", "revoke", id) == [f"{id} is revoked."]
    assert slicebroker("slices", "list", "--key", key) == (5, "", "error: the key is unknown or revoked\n")


@embedded
def test_bad_input_exits_with_2_and_names_its_cause(net):
    for arguments, stdin, cause in [
        (("slices", "submit", "-", "-s", net), json.dumps(circuit("n0", "n9")), "chains[0].target: unknown node 'n9'"),
        (("slices", "submit", "-", "-s", net), "function: []", "did you mean 'functions'?"),
        (("slices", "submit", "-"), json.dumps(function()), "--substrate: is needed"),
        (("slices", "submit", "-"), "[1]", "should be a slice request"),
        (("slices", "submit", "example:europe"), "", "is a substrate"),
        (("slices", "submit", "example:metro"), "", "is a scenario"),
        (("slices", "submit", "missing.yaml"), "", "missing.yaml: cannot be read"),
        (("slices", "submit", "example:chain", "--timeout", "nan"), "", "Invalid value"),
        (("slices", "submit", "example:chain", "--idempotency-key", "é"), "", "ASCII"),
        (("slices", "show", ".."), "", "cannot be an id"),
        (("slices", "show", "\udcff"), "", "cannot be sent"),
        (("substrates", "show", f"{net}/prices"), "", "cannot be an id"),
        (("substrates", "set-status", net, "down"), "", "--node or --link"),
        (("keys", "create", "tenant"), "", "needs the tenant's name"),
        (("keys", "list", "--key", "ключ"), "", "is not a key"),
        (("keys", "list", "--key", ""), "", "is not a key"),
        (("keys", "list", "--url", "127.0.0.1:1"), "", "--url: should be like"),
        (("keys", "list", "--url", "http://127.0.0.1:99999"), "", "--url: should be like"),
        (("events", "--after", "yesterday"), "", "cursor"),
    ]:
        done = slicebroker(*arguments, stdin=stdin)
        assert (done.code, done.out) == (2, ""), arguments
        assert cause in done.err


def test_no_service_or_another_kind_of_server_exits_with_4():
    class Other(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_error(404)

    silent = slicebroker("substrates", "list", "--key", "k")
    assert silent.code == 4 and f"no service answers at {os.environ['SLICEBROKER_URL']}" in silent.err
    with HTTPServer(("127.0.0.1", 0), Other) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        other = slicebroker("substrates", "list", "--key", "k", "--url", f"http://127.0.0.1:{server.server_port}")
    assert other.code == 4 and "not a running Slicebroker (404" in other.err


def test_the_local_key_file_is_the_last_resort_and_only_for_this_machine(monkeypatch, tmp_path):
    """Only the choice of a key is tried here; nothing is called."""
    assert Settings.model_fields["data_dir"].default.name == DEFAULT_DATA_DIR
    assert slicebroker("keys", "list").code == 5
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "admin.key").write_text("from-file\n")
    for host in ("127.0.0.1", "localhost", "[::1]"):
        assert find_key(f"http://{host}:1", None) == "from-file"
    for host in ("192.0.2.1", "localhost.invalid", "127.0.0.1.invalid"):
        with pytest.raises(Failure, match="never sent to another machine"):
            find_key(f"http://{host}:1", None)
    monkeypatch.setenv("SLICEBROKER_ADMIN_KEY", "configured")
    assert [find_key("http://127.0.0.1:1", given) for given in (None, "given")] == ["configured", "given"]


@pytest.mark.parametrize("fresh_product", ["embedded"], indirect=True)
def test_following_needs_no_key_beside_the_service_and_outlasts_its_restart(fresh_product, monkeypatch, tmp_path):
    service, out, err = fresh_product, tmp_path / "out", tmp_path / "err"
    del service.env["SLICEBROKER_ADMIN_KEY"]
    service.env |= {f"SLICEBROKER_{lane}_WORKERS": "0" for lane in ("QUICK", "SLOW", "LONG")}
    monkeypatch.setenv("SLICEBROKER_URL", service.start(ready=False).url)

    def store(id):
        assert slicebroker("substrates", "put", id, "example:europe").code == 0

    store("europe")
    assert answer("slices", "submit", "example:chain", "--no-wait")["state"] == "pending"
    assert answer("slices", "submit", "example:chain", "--timeout", "0.1", code=1)["state"] == "pending"
    with out.open("w") as stdout, err.open("w") as stderr:
        follower = subprocess.Popen([PROGRAM, "events", "--follow", "--json"], stdout=stdout, stderr=stderr)
    try:
        eventually(lambda: "Following" in err.read_text())
        store("before")
        eventually(out.read_text)
        service.kill()
        eventually(lambda: "Lost the service" in err.read_text())
        follower.send_signal(signal.SIGSTOP)  # so that the next event surely comes while it is away
        service.start(ready=False)
        store("meanwhile")
        follower.send_signal(signal.SIGCONT)
        eventually(lambda: "is back" in err.read_text())
        store("after")
        eventually(lambda: "after" in out.read_text())
    finally:
        follower.kill()
        follower.wait()
    assert [json.loads(line)["substrate"] for line in out.read_text().splitlines()] == ["before", "meanwhile", "after"]


@embedded
def test_the_shell_completes_commands_flags_and_ids(product, net, monkeypatch):
    product.call("PUT", f"/v1/substrates/{net}$(true)", ring(3))

    def completed(line):
        with monkeypatch.context() as shell:
            shell.setenv("_SLICEBROKER_COMPLETE", "complete_bash")
            shell.setenv("COMP_WORDS", f"slicebroker {line}")
            shell.setenv("COMP_CWORD", str(len(line.split())))
            return rows()

    assert completed("subs") == ["substrates"]
    assert completed("slices submit --dr") == ["--dry-run"]
    assert completed(f"substrates prices {net[:-1]}") == [net]


def test_help_loads_no_heavy_library():
    code = "import sys; from app.cli.main import build_cli; build_cli(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert {"httpx", "numpy", "pydantic", "sqlalchemy", "fastapi"}.isdisjoint(loaded)


def test_the_manual_names_every_command():
    manual = (PACKAGE.parent / "docs" / "cli.md").read_text(encoding="utf-8")
    for name, command in typer.main.get_command(build_cli()).commands.items():
        for words in [f"{name} {each}" for each in getattr(command, "commands", ())] or [name]:
            assert f"`{words}" in manual


@embedded
def test_an_operators_day(product, net, tmp_path):
    def file(document):
        (path := tmp_path / "request.json").write_text(json.dumps(document))
        return str(path)

    tenant = f"o'{net}"
    assert "did you mean 'cpu'" in slicebroker("quotas", "set", tenant, "--resource", "cpus=4").err
    assert answer("quotas", "set", tenant, "--resource", "cpu=4")["quota"] == {"resources": {"cpu": 4}}
    refused = slicebroker("slices", "submit", file(function(6)), "-s", net, "--tenant", tenant)
    assert shlex.split(refused.out.split("|")[-1])[-2:] == [f"--tenant={tenant}", "-"]
    request = function(2) | {"name": "two\nlines", "duration_s": 600}
    slice = answer("slices", "submit", file(request), "-s", net, "--tenant", tenant)
    assert "two\\nlines" in slicebroker("slices", "list", "-s", net).out
    changed = answer("slices", "modify", slice["id"], file(function(3)))
    assert (changed["name"], changed["expires_at"]) == (slice["name"], slice["expires_at"])
    assert "cpu: 9 -> " in slicebroker("slices", "modify", slice["id"], file(function(9))).out
    assert "change" not in answer("slices", "dismiss", slice["id"])
    assert answer("slices", "renew", slice["id"])["expires_at"] > slice["expires_at"]
    assert "the agreed cost is 3" in slicebroker("slices", "charges", slice["id"]).out
    cheap = {"id": "new", "add": True, "capacity": {"cpu": 9}, "unit_cost": {"cpu": 0.5}}
    answer("substrates", "patch", net, file({"nodes": [cheap]}))
    assert answer("substrates", "reoptimize", net, "--apply")["gain"] == 1.5
    assert slicebroker("usage", "--tenant", tenant, "--csv").out.startswith("slice,name,tenant")
    assert slicebroker("quotas", "remove", tenant).code == 0


@embedded
def test_a_slice_is_held_confirmed_and_starts_in_real_time_around_maintenance(product, net):
    soon, later, last = (format_time(time.time() + seconds) for seconds in (6, 3600, 7200))
    held = answer(
        "slices",
        "submit",
        "-",
        "-s",
        net,
        "--start",
        soon,
        "--end",
        last,
        "--hold",
        "600",
        stdin=json.dumps(circuit("n0", "n1")),
    )
    assert held["state"] == "held"
    assert answer("slices", "confirm", held["id"])["state"] in ("scheduled", "admitted")
    window = answer("maintenance", "plan", net, "--link", "l0", "--start", later, "--end", last)
    assert [each["saved"] for each in window["slices"]] == [True]
    assert window["id"] in slicebroker("maintenance", "list", net).out
    eventually(lambda: product.slice(held)["state"] == "admitted", "its start")
    assert slicebroker("maintenance", "cancel", net, window["id"]).code == 0
