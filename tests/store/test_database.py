import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from sqlalchemy import exc, func, select, text

from app.service.scheduling.quick_lane import QuickLane
from app.store import jobs, quotas, substrates
from app.store.database import Database
from app.store.tables.core import jobs as jobs_table
from tests.support.documents import servers


@pytest.fixture(autouse=True)
def _no_worker(api):
    api.paused = True


def add_job(database, subject):
    with database.write() as tx:
        jobs.add(tx, "kind", subject, "net", "red", jobs.QUICK)


def count_jobs(database):
    with database.read() as connection:
        return connection.execute(select(func.count()).select_from(jobs_table)).scalar()


def test_a_transaction_that_fails_leaves_nothing_for_the_next_user_of_its_connection(api):
    database = api.service.database
    with pytest.raises(ZeroDivisionError), database.write() as tx:
        jobs.add(tx, "kind", "undone", "net", "red", jobs.QUICK)
        raise ZeroDivisionError
    with pytest.raises(exc.DBAPIError), database.write() as tx:
        tx.execute(text("SELECT * FROM nothing"))
    add_job(database, "kept")
    assert count_jobs(database) == 1


@pytest.mark.parametrize("api", ["postgres"], indirect=True)
def test_a_plan_made_for_a_nearly_empty_table_uses_its_index(api):
    add_job(api.service.database, "only")
    with api.service.database.read() as connection:
        connection.execute(text("ANALYZE jobs"))
        plan = connection.execute(text("EXPLAIN DELETE FROM jobs WHERE subject = 'a' AND kind = 'b'")).scalars().all()
    assert "jobs_subject_kind_idx" in "".join(plan)


@pytest.mark.parametrize("api", ["postgres"], indirect=True)
@pytest.mark.parametrize("chosen", [None, "pglz"])
def test_documents_are_compressed_with_lz4_unless_the_operator_has_chosen(api, chosen):
    database = api.service.database
    with database.read() as connection:
        methods = text("SELECT enumvals FROM pg_settings WHERE name = 'default_toast_compression'")
        if "lz4" not in (connection.execute(methods).scalar() or ()):
            pytest.skip("this Postgres has no lz4")
        if chosen:
            connection.execute(text(f"ALTER DATABASE {database.url.database} SET default_toast_compression = {chosen}"))
    with closing(Database(database.url.render_as_string(hide_password=False))) as fresh, fresh.read() as connection:
        assert connection.execute(text("SHOW default_toast_compression")).scalar() == (chosen or "lz4")


@pytest.mark.parametrize("api", ["postgres"], indirect=True)
def test_a_spare_connection_that_the_server_has_ended_is_not_lent(api):
    database = api.service.database
    with database.read() as first, database.read() as second:
        pid = second.execute(text("SELECT pg_backend_pid()")).scalar()
        assert first.execute(text(f"SELECT pg_terminate_backend({pid}, 5000)")).scalar()
    with database.read() as first, database.read() as second:
        assert [each.execute(text("SELECT 1")).scalar() for each in (first, second)] == [1, 1]


def test_a_job_is_taken_as_a_lone_one_only_if_its_lane_has_no_other(api):
    database = api.service.database
    assert jobs.take_lone_quick(database, "first") is None
    add_job(database, "a")
    job = jobs.take_lone_quick(database, "first")
    assert (job.subject, job.holder, job.attempts) == ("a", "first", 1)
    assert jobs.take_lone_quick(database, "second") is None
    add_job(database, "b")
    assert jobs.take_lone_quick(database, "second") is None


@pytest.mark.parametrize("api", ["postgres"], indirect=True)
def test_commits_wait_for_the_disk_again_after_a_lone_job_is_taken(api):
    database = api.service.database
    with database.read() as connection:
        connection.execute(text("SET synchronous_commit = on"))
    add_job(database, "a")
    assert jobs.take_lone_quick(database, "first")
    with database.write() as tx:
        assert tx.execute(text("SHOW synchronous_commit")).scalar() == "on"


def test_quotas_and_a_head_read_together_are_those_read_apart(api):
    net = api.new_substrate(servers(1))
    for owner in ("red", "default"):
        api.call("PUT", f"/v1/quotas/{owner}", {"resources": {"cpu": len(owner)}})
        with api.service.database.read() as connection:
            for tenant, substrate in (("red", net), ("blue", net), ("default", net), ("red", "gone")):
                apart = quotas.stated_for(connection, tenant), substrates.head(connection, substrate)
                assert quotas.stated_with_head(connection, tenant, substrate) == apart


@pytest.mark.parametrize("api", ["sqlite"], indirect=True)
def test_a_worker_that_is_nudged_before_the_commit_finds_the_job_even_beside_one_that_another_has(api):
    database, lane = api.service.database, QuickLane(api.service, "idle", ())
    add_job(database, "held")
    assert jobs.take_lone_quick(database, "busy") and lane.take() == []
    with ThreadPoolExecutor(1) as worker:
        with database.write() as tx:
            jobs.add(tx, "kind", "new", "another", "red", jobs.QUICK)
            taken = worker.submit(lane.take)
            time.sleep(0.05)
        assert [job.subject for job in taken.result()] == ["new"]
