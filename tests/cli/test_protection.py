"""Backups, the spare and risks, as the commands print them."""

import json

import pytest

from app.cli.client.connection import Connection
from tests.cli.test_client import answer, embedded, rows
from tests.support.documents import circuit, function, ring

DEDICATED = {"protection": {"mode": "dedicated"}}
SHARED = {"protection": {"mode": "shared"}}


@pytest.fixture
def net(product, monkeypatch):
    """A ring of five, in which l1 and l3 share a duct."""
    monkeypatch.setenv("SLICEBROKER_URL", product.url)
    monkeypatch.setenv("SLICEBROKER_KEY", product.admin_key)
    document = ring(5)
    for at in (1, 3):
        document["links"][at]["risk_groups"] = ["[red]duct"]
    return product.new_substrate(document)


def solved(**slices):
    scenario = {"substrate": ring(4), "slices": [request | {"name": name} for name, request in slices.items()]}
    return rows("solve", "-", "--time-limit", 120, stdin=json.dumps(scenario))


def test_solve_prints_the_backups_of_chains_and_virtual_links():
    ends = [{"id": id, "demand": {"cpu": 1}, "hosts": [host]} for id, host in (("a", "n2"), ("b", "n3"))]
    printed = solved(
        chain=function(hosts=["n0"]) | circuit("n0", "n1", functions=["f"]) | DEDICATED,
        graph={"functions": ends, "links": [{"source": "a", "target": "b", "bandwidth": 10}]} | DEDICATED,
        plain=circuit("n1", "n2"),
    )
    assert {
        "slice chain or link latency ms route backup",
        "chain c 1 n0 [f] > n1 n0 [f] > n3 > n2 > n1",
        "graph a to b 1 n2 > n3 n2 > n1 > n0 > n3",
        "plain c 1 n1 > n2 -",
    } <= {*printed}
    assert [row.split()[0] for row in printed if "admitted, protected" in row] == ["chain", "graph"]


def test_solve_counts_the_sources_with_backups_and_has_no_such_column_without_any():
    chain = {"id": "c", "sources": ["n1", "n2"], "functions": ["f"], "bandwidth": 10}
    request = function(hosts=["n0"]) | {"chains": [chain]}
    assert "cells c 2 the slowest of the 2 sources that it serves for 2 of them" in solved(cells=request | DEDICATED)
    assert "slice chain or link latency ms route" in solved(cells=request)


@embedded
def test_a_slice_shows_its_backup_and_whether_it_is_protected(product, net):
    request = circuit("n0", "n1", max_latency_ms=9) | SHARED | {"name": net}
    assert {
        "protection shared, against link failures; protected now",
        "chain or link latency ms limit route backup",
        "c 1 9 n0 > n1 n0 > n4 > n3 > n2 > n1",
    } <= {*rows("slices", "submit", "-", "--substrate", net, stdin=json.dumps(request))}

    rows("substrates", "set-status", net, "down", "--link", "l0")
    assert {
        "protection shared, against link failures; unprotected now",
        "c 4 9 n0 > n4 > n3 > n2 > n1",
    } <= {*rows("slices", "show", net)}
    assert "admitted, unprotected" in rows("slices", "list", "--substrate", net)[2]


@embedded
def test_utilization_has_a_column_for_the_spare_once_there_is_any(product, net):
    product.submit(net, circuit("n1", "n0", 50))
    assert "l0 reverse 50 1000 5" in rows("substrates", "utilization", net)
    product.submit(net, circuit("n0", "n1", 200) | SHARED)
    assert {
        "link direction used Mbit/s capacity % spare",
        "l0 forward 200 1000 20 0",
        "l2 reverse 200 1000 20 200",
    } <= {*rows("substrates", "utilization", net)}


@embedded
def test_risks_lists_what_would_hit_a_slice_worst_first(product, net, monkeypatch):
    assert rows("substrates", "risks", net) == ["Of 11 failures, 0 would hit a slice and 0 would lose one."]
    product.submit(net, circuit("n0", "n1") | SHARED)
    product.submit(net, circuit("n2", "n3"))
    tight = product.submit(net, circuit("n3", "n4", max_latency_ms=1))["id"]
    monkeypatch.setenv("SLICEBROKER_KEY", product.new_key("viewer"))
    # The first answer does not wait, so the command has to follow the operation.
    monkeypatch.setattr(Connection, "get", lambda self, *path, **query: self.call("GET", *path, **{"wait": 0} | query))

    printed = rows("substrates", "risks", net)
    assert printed[2].startswith("node n3 2 0 0 ")
    assert {f"risk group [red]duct 1 0 0 {tight}", f"link l3 1 0 0 {tight}"} <= {*printed}
    assert printed[-4:] == [
        "link l2 0 1 0 -",
        "link l0 0 0 1 -",
        "",
        "Of 11 failures, 9 would hit a slice and 7 would lose one.",
    ]
    assert len(answer("substrates", "risks", net)["risks"]) == 11
