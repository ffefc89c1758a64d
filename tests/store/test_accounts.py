from contextlib import closing

from sqlalchemy import event, func, select

from app.service.wiring import make_worker
from app.store import jobs, ledger, prepared
from app.store.accounts import Accounts
from app.store.tables.core import journal
from tests.support.documents import function, servers
from tests.support.in_process import InProcess
from tests.support.servers import Postgres


def test_an_account_catches_up_even_when_the_journal_has_been_pruned_past_it(api, monkeypatch):
    monkeypatch.setattr(ledger, "JOURNAL_LENGTH", 3)
    monkeypatch.setattr(ledger, "PRUNE_EVERY", 2)
    net, accounts, admitted = api.new_substrate(servers(1, 100)), Accounts(), 0
    for behind in (0, 2, 9, 1):
        for _ in range(behind):
            api.submit(net, function(1))
        admitted += behind
        with api.service.database.read() as connection:
            assert accounts.current(connection, net).calendar.standing.used.tolist() == [admitted * 10**6]
            assert connection.execute(select(func.count()).select_from(journal)).scalar() <= 4


def test_a_decision_reads_neither_the_document_nor_the_other_slices(api, monkeypatch):
    net, statements = api.new_substrate(servers(2)), []
    api.submit(net, function())
    event.listen(api.service.database.engine, "before_cursor_execute", lambda *call: statements.append(call[2]))
    send = prepared.send
    monkeypatch.setattr(prepared, "send", lambda *call, **how: statements.append(call[1]) or send(*call, **how))
    api.submit(net, function())
    reads = [text for text in statements if text.startswith("SELECT")]
    assert any("slices" in text for text in reads)
    assert not any("substrate_documents" in text for text in reads)
    assert all("WHERE slices.id " in text for text in reads if "slices" in text)


def test_a_failover_that_loses_a_commit_overbooks_nothing(tmp_path):
    with closing(Postgres(durable=False)) as server, closing(InProcess(tmp_path, server.new_database())) as api:
        net, other = api.new_substrate(servers(1)), make_worker(api.service, *jobs.LANES)
        server.keep_standby()
        api.submit(net, function(1))
        assert api.used(net) == {("n0", "cpu"): 1}
        server.promote_standby()
        api.paused = True
        filling = api.call("POST", "/v1/slices", function(10) | {"substrate": net})
        other.drain()  # its commit has the number of the one that was lost
        api.paused = False
        assert [api.slice(filling)["state"], api.submit(net, function(9))["state"]] == ["admitted", "rejected"]
        assert api.used(net) == {("n0", "cpu"): 10}


def test_a_failover_that_loses_a_change_to_the_substrate_is_noticed(tmp_path):
    with closing(Postgres(durable=False)) as server:
        url = server.new_database()
        with closing(InProcess(tmp_path, url)) as api, closing(InProcess(tmp_path, url)) as other:
            net = api.new_substrate(servers(1))
            server.keep_standby()
            api.call("PUT", f"/v1/substrates/{net}", servers(1, 100))
            assert api.submit(net, function(50), "dry_run=true")["state"] == "feasible"
            server.promote_standby()
            other.call("PUT", f"/v1/substrates/{net}", servers(1, 20))
            assert api.submit(net, function(50))["state"] == "rejected"
