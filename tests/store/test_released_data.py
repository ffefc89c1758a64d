"""The files in `released/` were written by the release with schema 0003, and are never written again.

They are its SQLite database, its backup, and what its API answered at that moment.
"""

import gzip
import json
from contextlib import closing
from pathlib import Path

import pytest

from app.store import jobs
from app.store.backup import restore_backup
from tests.support.documents import function
from tests.support.in_process import InProcess

FOLDER = Path(__file__).parent / "released"


def holds(new, old):
    """A later release may add fields."""
    if isinstance(old, dict):
        return all(name in new and holds(new[name], value) for name, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def assert_opens_whole(api):
    for path, answer in json.loads(gzip.decompress((FOLDER / "0003-answers.json.gz").read_bytes())).items():
        assert holds(api.get(path), answer), path
    with api.service.database.read() as connection:
        assert [kind for kind, *_ in jobs.waiting_in_background(connection, ["deployment"])] == ["deployment"]
    api.work()
    api.paused = False
    named = {slice["name"]: slice for slice in api.slices("net")}
    assert (named["pending"]["state"], named["stranded"]["state"]) == ("admitted", "degraded")
    api.call("PATCH", "/v1/substrates/net", {"nodes": [{"id": "n3", "status": "up"}]})
    assert (api.slice(named["stranded"])["state"], api.used("net")["n3", "cpu"]) == ("admitted", 3)
    assert api.submit("net", function(hosts=["n2"]))["decision"]["reason"]["code"] == "isolation"
    api.assert_audit_is_clean("net")
    api.call("DELETE", f"/v1/slices/{named['deploying']['id']}/deployment")
    for slice in api.slices("net"):
        api.release(slice)
    assert (api.used("net"), api.get("/v1/quotas/red")["used"]["resources"]) == ({}, {})


def test_the_released_database_opens_whole(tmp_path):
    (tmp_path / "slicebroker.db").write_bytes(gzip.decompress((FOLDER / "0003.db.gz").read_bytes()))
    with closing(InProcess(tmp_path)) as api:
        assert_opens_whole(api)


@pytest.mark.parametrize("api", ["sqlite", "postgres"], indirect=True)
def test_the_released_backup_opens_whole(api):
    api.paused = True
    with (FOLDER / "0003.backup").open("rb") as backup:
        restore_backup(api.service.database, backup, replace=False)
    assert_opens_whole(api)
