"""The servers of the tests do what the tests of failures count on."""

from contextlib import closing
from unittest import SkipTest

import psycopg
import pytest

from tests.support import programs
from tests.support.servers import Postgres


def test_a_kept_standby_takes_no_writes_and_once_promoted_has_lost_the_later_commits():
    with closing(Postgres(durable=False)) as server:
        server.execute("CREATE TABLE t AS SELECT 1 AS n")
        server.keep_standby()
        server.execute("INSERT INTO t VALUES (2)")
        server.point_at_standby()
        with pytest.raises(psycopg.errors.ReadOnlySqlTransaction):
            server.execute("INSERT INTO t VALUES (3)")
        server.point_at_primary()
        assert server.execute("SELECT n FROM t ORDER BY n") == [(1,), (2,)]
        server.promote_standby()
        server.execute("INSERT INTO t VALUES (4)")
        assert server.execute("SELECT n FROM t ORDER BY n") == [(1,), (4,)]


@pytest.mark.parametrize(("required", "outcome"), [("", SkipTest), ("1", RuntimeError)])
def test_a_server_that_cannot_be_installed_skips_its_tests_unless_it_is_required(
    monkeypatch, tmp_path, required, outcome
):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("REQUIRE_SERVERS", required)
    monkeypatch.setattr(programs, "CONDA_PREFIX", tmp_path)
    failure = programs.install_missing()
    assert all(words in failure for words in ("redis-server", "no apt-get", "no micromamba"))
    with pytest.raises((SkipTest, RuntimeError), match="redis-server is not installed") as raised:
        programs.program("redis-server")
    assert raised.type is outcome
