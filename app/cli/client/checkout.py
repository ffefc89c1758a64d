"""Brings a folder in step with an exported tree. It changes only files whose first line shows that it wrote them."""

import secrets
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

from app.cli.client.failures import EXIT_FAILED, Failure
from app.orchestrators.kubernetes.files import KUSTOMIZATION, PATH, first_line, kustomization

MOST_NAMED = 10


class Changes(NamedTuple):
    added: dict[str, str]  # the text, by path
    changed: dict[str, str]
    removed: list[str]


def changes_for(folder: Path, owner: str, files: dict[str, str]) -> Changes:
    """Raises Failure if something else is in the way."""
    if strange := [path for path in files if not PATH.fullmatch(path)]:
        raise Failure(EXIT_FAILED, f"the service named the file {strange[0][:80]!r}, which is no path in a tree")
    try:
        own = _own_files(folder, owner)
        blocked = [folder / name for name in sorted({path.partition("/")[0] for path in files})]
        blocked = [each for each in blocked if each.is_symlink() or (each.exists() and not each.is_dir())]
        blocked += [
            file for path in files if path not in own and ((file := folder / path).is_symlink() or file.exists())
        ]
    except OSError as error:
        raise Failure(EXIT_FAILED, f"{error.filename} cannot be read: {error.strerror}") from None
    if blocked:
        cause = f"is in the way, and was not written for {owner}; nothing was changed"
        raise Failure(EXIT_FAILED, *(f"{each} {cause}" for each in blocked[:MOST_NAMED]))
    # Flux and Argo CD remove a cluster's last releases only if its folder is still there.
    left = (path.partition("/")[0] for path in own if path.endswith(f"/{KUSTOMIZATION}"))
    files = {f"{name}/{KUSTOMIZATION}": kustomization(owner, name, []) for name in left} | files
    return Changes(
        added={path: text for path, text in files.items() if path not in own},
        changed={path: text for path, text in files.items() if own.get(path, text) != text},
        removed=[path for path in own if path not in files],
    )


def apply(folder: Path, changes: Changes) -> None:
    """Every file is written under another name first, so a full disk leaves the folder as it was."""
    texts, mark = changes.added | changes.changed, secrets.token_hex(4)
    # A list of files comes after those that it names, and before those that it drops go.
    paths = sorted(texts, key=lambda path: path.endswith(KUSTOMIZATION))
    drafts = {path: (folder / path).with_suffix(f".{mark}.tmp") for path in paths}
    try:
        with ExitStack() as undo:
            for directory in dict.fromkeys([folder, *(draft.parent for draft in drafts.values())]):
                for missing in [each for each in (*reversed(directory.parents), directory) if not each.is_dir()]:
                    missing.mkdir()
                    undo.callback(_remove_if_empty, missing)
            for path, draft in drafts.items():
                undo.callback(draft.unlink, missing_ok=True)
                draft.write_bytes(texts[path].encode())
            for path, draft in drafts.items():
                draft.replace(folder / path)
            undo.pop_all()
        for path in changes.removed:
            (folder / path).unlink(missing_ok=True)
    except OSError as error:
        raise Failure(EXIT_FAILED, f"{error.filename or folder} cannot be written: {error.strerror}") from None


def _own_files(folder: Path, owner: str) -> dict[str, str]:
    own = {}
    for file in sorted(folder.glob("*/*.yaml")):
        path = f"{file.parent.name}/{file.name}"
        if PATH.fullmatch(path) and file.is_file() and not (file.is_symlink() or file.parent.is_symlink()):
            # Git may have checked it out with other line ends, which reading as text undoes.
            with file.open(encoding="utf-8-sig", errors="replace") as opened:
                if opened.readline(len(mark := first_line(owner, path))) == mark:
                    own[path] = mark + opened.read()
    return own


def _remove_if_empty(directory: Path) -> None:
    with suppress(OSError):
        directory.rmdir()
