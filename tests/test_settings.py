"""Addresses are read at the start, and a wrong one is named without a part of it."""

import random
import sqlite3
import string
from urllib.parse import quote

import pytest
from kombu import Connection

from app.model.errors import InvalidInput
from app.service.errors import CannotStart
from app.service.runtime.settings import Settings
from app.service.runtime.startup import prepare_database
from app.store.database_url import parse_database_url


@pytest.fixture
def load(monkeypatch):
    def load(**variables):
        for name, value in variables.items():
            monkeypatch.setenv(f"SLICEBROKER_{name}", value)
        return Settings.load()

    return load


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("amqp://:Xq7@host", "should be redis://"),
        ("redis:Xq7", "should be redis://"),
        ("redis://:Xq7/Zk9@host/0", "%2F"),
        ("redis://:77#Zk9@host/0", "%23"),
        ("redis://user:77?Xq7=Zk9@host/0", "%3F"),
        ("redis://:Xq7[Zk9]@host/0", "%5B"),
        ("redis://user:Xq7", "should be redis://"),
        ("redis://host:99999", "PORT"),
        ("redis://host/first", "NUMBER"),
        ("redis+socket://:77/Zk9@/run/redis", "%2F"),
        ("redis://host/0?Xq7=1", "unknown option"),
        ("rediss://host/0?ssl_cert_req=none", "ssl_cert_reqs"),
        ("rediss://host/0?ssl_cert_reqs=Xq7", "required or none"),
        ("rediss://host/0?ssl_ca_certs=/Xq7", "ssl_ca_certs names a file"),
    ],
)
def test_a_wrong_broker_url_stops_the_start(load, url, cause):
    with pytest.raises(InvalidInput, match=f"SLICEBROKER_BROKER_URL: .*{cause}") as refusal:
        load(BROKER_URL=url)
    assert not any(part in str(refusal.value) for part in ("Xq7", "Zk9", "77"))


def test_any_password_is_refused_or_reaches_celery_whole_and_encoded_it_always_does(load):
    rng, refused = random.Random(1), 0
    for _ in range(300):
        password = "".join(rng.choices(string.punctuation.replace("%", "") + "0123456789 éab" * 2, k=rng.randint(1, 6)))
        for written in (password, quote(password, safe="")):
            try:
                read = Connection(load(BROKER_URL=f"rediss://me:{written}@host:7/3").broker_url)
            except InvalidInput:
                assert written != quote(password, safe="")
                refused += 1
            else:
                assert (read.password, read.as_uri()) == (password, "rediss://me:**@host:7/3")
    assert 0 < refused < 150


@pytest.mark.parametrize(
    ("place", "host", "port"),
    [
        ("db/name", "db", None),
        ("[::1]:6/name", "::1", 6),
        ("a:5,b:6/name", "a,b", "5,6"),
        ("a,[::1]:6,c/name?sslmode=require", "a,::1,c", ",6,"),
        ("a,b/name?port=7", "a,b", "7,7"),
        ("%2Frun%2Fpostgresql/name", "/run/postgresql", None),
        ("/name?host=/run/postgresql", "/run/postgresql", None),
        ("/name?host=a:5&host=b:6", "a,b", "5,6"),
    ],
)
def test_the_hosts_of_a_database_url_reach_libpq(place, host, port):
    url = parse_database_url(f"postgres://me:p%40s/s,w:d@{place}")
    given = url.get_dialect()().create_connect_args(url)[1]
    assert [given.get(name) for name in ("host", "port", "password", "dbname")] == [host, port, "p@s/s,w:d", "name"]


@pytest.mark.parametrize("place", ["me:Xq7@Zk9@db/name", "a:5,b:Xq7/name", "me:Xq7/name", "/name?host=a,b&port=Xq7"])
def test_a_wrong_database_url_is_named_without_a_part_of_it(place):
    with pytest.raises(InvalidInput, match="SLICEBROKER_DATABASE_URL") as refusal:
        parse_database_url(f"postgresql://{place}")
    assert not any(part in str(refusal.value) for part in ("Xq7", "Zk9"))


def test_a_sqlite_without_returning_stops_the_start_before_anything_is_written(monkeypatch, tmp_path):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    with pytest.raises(CannotStart, match=r"3\.35 or later is needed"):
        prepare_database(Settings(data_dir=tmp_path, database_url=None))
    assert not any(tmp_path.iterdir())
