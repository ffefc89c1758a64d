import gzip
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from alembic import command
from sqlalchemy import select

from app.service.runtime.settings import Settings
from app.store import backup, heartbeats, jobs
from app.store.database import Database
from app.store.migrate import alembic_config
from app.store.tables import core, orchestration
from app.store.tables.registry import all_tables
from tests.cli.running import slicebroker
from tests.support.documents import function, servers
from tests.support.in_process import InProcess

on_sqlite = pytest.mark.parametrize("api", ["sqlite"], indirect=True)


@pytest.fixture
def run(monkeypatch):
    """A command, with these settings."""

    def run(settings, *arguments):
        monkeypatch.setenv("SLICEBROKER_DATA_DIR", str(settings.data_dir))
        monkeypatch.setenv("SLICEBROKER_DATABASE_URL", settings.database_url or "")
        return slicebroker(*arguments)

    return run


@pytest.fixture
def file(tmp_path):
    return tmp_path / "saved.backup"


@pytest.fixture(params=["to sqlite", "to postgres"])
def elsewhere(request, tmp_path):
    url = request.getfixturevalue("postgres").new_database() if "postgres" in request.param else None
    return Settings(data_dir=tmp_path / "elsewhere", database_url=url)


def rows(service):
    with service.database.read() as connection:
        tables = (table for table in all_tables().sorted_tables if table.name not in backup.NOT_COPIED)
        return {table.name: sorted(connection.execute(select(table)), key=repr) for table in tables}


def test_every_row_comes_back_on_either_database_and_the_service_goes_on(api, elsewhere, run, file, monkeypatch):
    monkeypatch.setattr(backup, "ROWS_AT_ONCE", 2)
    net, key = api.new_substrate(servers(2)), api.new_key()
    live = api.submit(net, function(3.000001) | {"name": "żółć\n\u2028", "duration_s": 3600}, key=key)
    api.call("POST", "/v1/batches?wait=60", {"substrate": net, "slices": [function(), function(99)]})
    with api.service.database.write() as tx:
        tx.execute(orchestration.vnf_managers.insert().values(id="m", tenant="t", document="{}"))
        package = {"manager": "m", "vnfd_id": "v", "vnfd": "", "content": bytes(range(256))}
        tx.execute(orchestration.vnf_packages.insert().values(package))
    api.paused = True
    pending, saved = api.call("POST", "/v1/slices", function() | {"substrate": net}), rows(api.service)
    with api.service.database.write() as tx:
        assert jobs.take(tx, "quick", "a worker of the old installation")

    assert run(api.service.settings, "backup", file).code == 0
    assert (file.stat().st_mode & 0o777, key.encode() in gzip.decompress(file.read_bytes())) == (0o600, False)
    assert run(elsewhere, "restore", file).code == 0
    with closing(InProcess(elsewhere.data_dir, elsewhere.database_url)) as restored:
        assert rows(restored.service) == saved
        assert restored.submit(net, function())["state"] == restored.slice(pending)["state"] == "admitted"
        assert restored.release(live, key=key)["state"] == "released"
        assert sum(restored.used(net).values()) == 3
        restored.assert_audit_is_clean(net)


def test_a_backup_is_of_one_moment_though_decisions_go_on(api, run, file, tmp_path, monkeypatch):
    net, line, before = api.new_substrate(servers(1, 100)), backup._line, {}
    api.submit(net, function())
    before |= rows(api.service)

    def decide_between_tables(value):
        if "table" in value:
            with ThreadPoolExecutor(1) as client:
                assert client.submit(api.submit, net, function()).result()["state"] == "admitted"
        return line(value)

    monkeypatch.setattr(backup, "_line", decide_between_tables)
    assert run(api.service.settings, "backup", file).code == 0
    assert len(api.slices(net)) > 10
    assert run(Settings(data_dir=tmp_path / "new", database_url=None), "restore", file).code == 0
    with closing(InProcess(tmp_path / "new")) as restored:
        assert rows(restored.service) == before


def test_data_is_replaced_only_when_asked_and_never_by_a_damaged_file(api, run, file):
    net, settings = api.new_substrate(servers(1)), api.service.settings
    api.submit(net, function(1))
    run(settings, "backup", file)
    api.submit(net, function(2))
    assert api.used(net) == {("n0", "cpu"): 3}
    whole, now = file.read_bytes(), rows(api.service)
    text = gzip.decompress(whole)
    refused = run(settings, "restore", file)
    assert (refused.code, "--force" in refused.err) == (1, True)
    damaged = [
        (whole[:-4], "cut short"),
        (gzip.compress(text[: text.rindex(b'{"rows"')]), "rows are missing"),
        (gzip.compress(text.replace(b'"table":"slices"', b'"table":"other"')), "do not fit"),
        (gzip.compress(text.replace(b'"schema":"', b'"schema":"9', 1)), "later release"),
        (gzip.compress(b"[]\n"), "no file that"),
        (b"SQLite format 3\0", "no file that"),
        (b"", "no file that"),
    ]
    for content, cause in damaged:
        file.write_bytes(content)
        refused = run(settings, "restore", "--force", file)
        assert (refused.code, cause in refused.err, file.name in refused.err) == (2, True, True), refused.err
    assert rows(api.service) == now
    file.write_bytes(whole)
    assert run(settings, "restore", "--force", file).code == 0
    api.submit(net, function(4))
    assert api.used(net) == {("n0", "cpu"): 5}  # though this process had another account of the same revision


def test_a_backup_of_an_older_schema_is_brought_up_to_date(elsewhere, run, file, tmp_path):
    old, config = Settings(data_dir=tmp_path / "old", database_url=None), alembic_config()
    with closing(Database(old.database)) as database, database.write() as tx:
        config.attributes["connection"] = tx.connection
        command.upgrade(config, "0001")
        tx.execute(core.quotas.insert().values(tenant="t", limits={}))
    assert (run(old, "backup", file).code, run(elsewhere, "restore", file).code) == (0, 0)
    with closing(InProcess(elsewhere.data_dir, elsewhere.database_url)) as restored:
        assert [quota["tenant"] for quota in restored.get("/v1/quotas")["items"]] == ["t"]


@on_sqlite
def test_a_database_that_workers_use_is_not_replaced(api, run, file):
    over = threading.Event()

    def beat():
        with api.service.database.write(durable=False) as tx:
            heartbeats.beat(tx, "a worker", "quick")

    def keep_beating():
        while not over.wait(0.05):
            beat()

    run(api.service.settings, "backup", file)
    with ThreadPoolExecutor(1) as worker:
        beat()
        worker.submit(keep_beating)
        try:
            refused = run(api.service.settings, "restore", "--force", file)
        finally:
            over.set()
    assert (refused.code, "stop the service" in refused.err) == (1, True)


@on_sqlite
def test_backup_destroys_nothing_and_says_what_is_wrong(api, run, file, tmp_path):
    settings, nowhere = api.service.settings, Settings(data_dir=tmp_path / "typo", database_url=None)
    file.write_text("precious")
    for used, arguments, cause in (
        (settings, ["backup", file], "add --force"),
        (settings, ["backup", "--force", api.service.database.file], "the database itself"),
        (settings, ["backup", tmp_path / "missing" / "file"], "a folder that exists"),
        (nowhere, ["backup", "--force", file], "there is no database"),
        (nowhere, ["restore", tmp_path / "missing"], "cannot read it"),
    ):
        refused = run(used, *arguments)
        assert (refused.code, cause in refused.err) == (2, True), refused.err
    assert (file.read_text(), nowhere.data_dir.exists()) == ("precious", False)
    assert run(settings, "backup", "--force", file).code == 0
