import errno
import json
from pathlib import Path

import pytest

from app.cli.client import checkout
from app.cli.client.failures import Failure
from tests.orchestrators.gitops import catalogue, clusters, sync
from tests.support.documents import function

pytestmark = pytest.mark.parametrize("product", ["embedded"], indirect=True)


@pytest.fixture
def substrate(product):
    return product.new_substrate(clusters())


def contents(folder):
    return {file.relative_to(folder).as_posix(): file.is_file() and file.read_bytes() for file in folder.rglob("*")}


def changes(product, folder, *arguments):
    done = sync(product, folder, catalogue(), "--json", *arguments)
    assert done.code == 0, done.err
    return {kind: len(paths) for kind, paths in json.loads(done.out).items() if paths}


def test_a_folder_follows_the_service_and_keeps_every_file_that_is_not_its_own(product, substrate, tmp_path):
    folder, of = tmp_path / "new" / "tree", ("--substrate", substrate)
    slice = product.submit(substrate, function())
    assert (changes(product, folder, *of, "--dry-run"), contents(tmp_path)) == ({"added": 4}, {})
    assert changes(product, folder, *of) == {"added": 4}
    [release] = folder.glob("edge/f-*.yaml")
    text = release.read_bytes()
    others = {"README.md": b"ours", "edge/secret.yaml": b"\xff", "edge/copy.yaml": text, f"core/{release.name}": text}
    for path, content in others.items():
        (folder / path).write_bytes(content)

    release.write_bytes(text.replace(b"\n", b"\r\n"))
    assert changes(product, folder, *of) == {}
    release.write_bytes(text + b"edited: true\n")
    assert (changes(product, folder, *of), release.read_bytes()) == ({"changed": 1}, text)

    product.release(slice)
    assert sync(product, folder, catalogue(), *of).out.splitlines()[-1] == "0 added, 1 changed, 2 removed."
    left = {path: content for path, content in contents(folder).items() if content}
    assert (left.keys() - others.keys(), others.items() <= left.items()) == (
        {"core/kustomization.yaml", "edge/kustomization.yaml"},
        True,
    )


def test_the_folder_of_a_slice_that_has_ended_keeps_an_empty_list(product, substrate, tmp_path):
    slice = product.submit(substrate, function())
    changes(product, tmp_path, "--slice", slice["id"])
    product.release(slice)
    assert changes(product, tmp_path, "--slice", slice["id"]) == {"changed": 1, "removed": 2}
    assert (tmp_path / "edge" / "kustomization.yaml").read_text().endswith("resources: []\n")


def test_any_error_leaves_the_folder_as_it_was(product, substrate, tmp_path):
    folder, of = tmp_path / "tree", ("--substrate", substrate)
    gone = product.submit(substrate, function())
    changes(product, folder, *of)
    product.release(gone)
    slice, before = product.submit(substrate, function(type="upf")), contents(tmp_path)
    cases = [
        (catalogue(), of, 2, "unknown function type 'upf'"),
        (catalogue(["upf"], cluster_label="site"), of, 2, "the host 'n0' has no cluster"),
        (catalogue(tool="helm"), of, 2, "standard input, tool:"),
        (catalogue(["upf"]), (), 2, "either --substrate or --slice"),
        (catalogue(["upf"]), ("--substrate", "absent"), 5, "there is no substrate 'absent'"),
        (catalogue(["upf"]), ("--slice", slice["id"]), 1, "edge/kustomization.yaml is in the way"),
    ]
    for given, arguments, code, cause in cases:
        done = sync(product, folder, given, *arguments)
        assert (done.code, cause in done.err, contents(tmp_path)) == (code, True, before), done.err


def test_nothing_is_written_through_a_link_or_outside_the_folder(product, substrate, tmp_path):
    for name in ("tree", "elsewhere"):
        (tmp_path / name).mkdir()
    (tmp_path / "tree" / "edge").symlink_to(tmp_path / "elsewhere")
    assert "edge is in the way" in sync(product, tmp_path / "tree", catalogue(), "--substrate", substrate).err
    assert contents(tmp_path / "elsewhere") == {}
    with pytest.raises(Failure, match="no path in a tree"):
        checkout.changes_for(tmp_path / "tree", "owner", {"../x.yaml": ""})


def test_a_full_disk_leaves_the_folder_as_it_was(product, substrate, tmp_path, monkeypatch):
    product.submit(substrate, function())
    write, written = Path.write_bytes, []

    def fill_up(file, content):
        written.append(write(file, content))
        if len(written) == 3:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    done = sync(product, tmp_path / "tree", catalogue(), "--substrate", substrate)
    assert (done.code, "No space left" in done.err, contents(tmp_path)) == (1, True, {})
