"""Collects descriptors from files, folders and packages, going by content and never by file name."""

import os
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from app.formats import archives
from app.formats.archives import ARCHIVE_ENDINGS, MIB, Allowance, is_archive, read_archive
from app.formats.native import load_document
from app.formats.part import Part
from app.formats.text import decode, faults_in, read_bytes
from app.formats.yaml_reader import load_yaml
from app.model.errors import Fault, InvalidInput, refuse, unknown

MAX_DESCRIPTOR_BYTES = 4 * MIB
MAX_DOCUMENTS_IN_FILE = 200
MAX_PACKAGE_DEPTH = 2
MOST_REPEATS_NOTED = 5

TEXT_ENDINGS = (".yaml", ".yml", ".json")
# Where a package keeps the software that its VNFs run, which may be archives of any size.
SOFTWARE_FOLDERS = {"charms", "helm-charts", "helm-chart-v3s", "juju-bundles"}
KEY = r"""(?:(?:nsd|vnfd)(?:-catalog)?|nst|nfv|tosca_definitions_version)["']?[ \t]*:"""
HAS_KEY = re.compile(KEY)
STARTS_WITH_KEY = re.compile(r"""^(?:\{\s{0,200})?["']?(?:[\w-]{1,40}:)?""" + KEY, re.MULTILINE)
DOCUMENT_START = re.compile(r"^(?=---(?:\s|$))", re.MULTILINE)
CATALOG_VERSIONS = re.compile(r"v?[123](\.\d+)*")


def holds_descriptors(path: Path) -> bool:
    if path.is_dir() or path.name.lower().endswith(ARCHIVE_ENDINGS):
        return True
    try:
        # Reading a pipe here would use it up.
        return path.is_file() and _is_descriptor(read_bytes(path))
    except InvalidInput:
        return False


class Catalog:
    def __init__(self) -> None:
        self.nsds: dict[str, Part] = {}
        self.vnfds: dict[str, Part] = {}
        self.templates: dict[str, Part] = {}
        self.notes: list[str] = []
        self._inputs: list[str] = []
        self._tosca: Part | None = None
        self._allowance = Allowance()
        self._text_left = MAX_DESCRIPTOR_BYTES

    def add_path(self, path: Path) -> None:
        if not path.is_dir():
            self.add(str(path), read_bytes(path, archives.MAX_ARCHIVE_BYTES))
            return
        self._inputs.append(str(path))
        files = list(islice(_files_under(path), archives.MAX_MEMBERS + 1))
        self._allowance.spend(str(path), members=len(files))
        for file in files:
            if _is_wanted(file.relative_to(path).as_posix()) and file.is_file():
                self._add_found(str(file), read_bytes(file, archives.MAX_ARCHIVE_BYTES), depth=0)

    def add(self, name: str, data: bytes) -> None:
        """A file that was named, and so must be a package or a descriptor."""
        self._inputs.append(name)
        if is_archive(data) or name.lower().endswith(ARCHIVE_ENDINGS):
            self._add_archive(name, data, depth=1)
        elif not self._add_text(name, data):
            raise InvalidInput.at(name, "holds no descriptor: its top key should be nsd, vnfd or nst")

    def choose(self, wanted: str | None) -> Part:
        """The one slice template, or else the one NSD, unless another is wanted."""
        place, known = ", ".join(self._inputs), self.templates | self.nsds
        if not known:
            self._refuse_tosca()
            raise InvalidInput.at(place, "no NSD was found; give one together with its VNFDs")
        if wanted is not None:
            if wanted not in known:
                raise InvalidInput.at("nsd", unknown("NSD", wanted, known))
            return known[wanted]
        for found in (self.templates, self.nsds):
            if len(found) == 1:
                return next(iter(found.values()))
        kinds = "slice templates" if self.templates else "NSDs"
        names = ", ".join(islice(self.templates or self.nsds, 20))
        raise InvalidInput.at(place, f"several {kinds} were found ({names}); choose one (option: nsd)")

    def require_vnfds(self, references: Iterable[Part]) -> None:
        self._require("VNFD", self.vnfds, references)

    def require_nsds(self, references: Iterable[Part]) -> None:
        self._require("NSD", self.nsds, references, "; a slice template is converted with its NSDs and their VNFDs")

    def _require(self, kind: str, known: dict[str, Part], references: Iterable[Part], advice: str = "") -> None:
        missing = {reference.text(): reference for reference in references if reference.text() not in known}
        if missing:
            self._refuse_tosca(f"; no other file has the {kind} {next(iter(missing))!r}")
        given = ", ".join(islice(known, 20)) or "none"
        refuse(
            Fault(reference.place, f"the {kind} {name!r} is missing (given: {given}){advice}")
            for name, reference in missing.items()
        )

    def _refuse_tosca(self, more: str = "") -> None:
        if self._tosca is not None:
            version = self._tosca.text()
            raise self._tosca.fault(f"unsupported descriptor version {version!r} (TOSCA); SOL006 is needed{more}")

    def _add_found(self, name: str, data: bytes, depth: int) -> None:
        """Packages also hold charms and chart templates, which need not even be YAML."""
        if name.lower().endswith(ARCHIVE_ENDINGS):
            if depth < MAX_PACKAGE_DEPTH:
                self._add_archive(name, data, depth + 1)
        elif _is_descriptor(data):
            self._add_text(name, data)

    def _add_archive(self, name: str, data: bytes, depth: int) -> None:
        for member, content in read_archive(name, data, _is_wanted, self._allowance).items():
            self._add_found(f"{name}/{member}", content, depth)

    def _add_text(self, name: str, data: bytes) -> bool:
        with faults_in(name):
            self._text_left -= len(data)
            if self._text_left < 0:
                raise InvalidInput.at("", f"the descriptors are larger than {MAX_DESCRIPTOR_BYTES // MIB} MiB in all")
            documents = list(_documents(decode(data), repeats := list[str]()))
        self.notes += [f"{name}, {each}; the last value is taken, as in OSM" for each in repeats[:MOST_REPEATS_NOTED]]
        return sum(self._add_document(Part(document, name)) for document in documents) > 0

    def _add_document(self, top: Part) -> bool:
        if not isinstance(top.value, dict):
            return False
        if top["tosca_definitions_version"]:
            self._tosca = top["tosca_definitions_version"]
            return True
        top, found = top["nfv"] or top, False
        for kind, known in (("nsd", self.nsds), ("vnfd", self.vnfds), ("nst", self.templates)):
            for descriptor in _descriptors(top[f"{kind}-catalog"] or top[kind], kind):
                found, earlier = True, known.setdefault(descriptor["id"].text(), descriptor)
                if earlier.value != descriptor.value:
                    raise descriptor["id"].fault(f"{earlier.file} has another {kind.upper()} with this id")
        return found


def _descriptors(holder: Part, kind: str) -> Iterator[Part]:
    """One descriptor, a list of them, or either inside a catalogue with the same key."""
    for item in holder.items():
        if (version := item["schema-version"]) and not CATALOG_VERSIONS.fullmatch(version.text()):
            raise version.fault(f"unsupported descriptor version {version.text()!r}; catalogues up to v3 are read")
        yield from item[kind].items() or [item]


def _documents(text: str, repeats: list[str]) -> Iterator[object]:
    """The documents of a YAML stream. Blank lines stand in for the earlier ones, so that errors name the right line."""
    pieces, lines_before = DOCUMENT_START.split(text, MAX_DOCUMENTS_IN_FILE + 1), 0
    if len(pieces) > MAX_DOCUMENTS_IN_FILE + 1:
        raise InvalidInput.at("", f"holds more than {MAX_DOCUMENTS_IN_FILE} documents")
    for piece in pieces:
        if HAS_KEY.search(piece):
            yield load_yaml("\n" * lines_before + piece, repeats) if len(pieces) > 1 else load_document(piece, repeats)
        lines_before += piece.count("\n")


def _is_descriptor(data: bytes) -> bool:
    """A damaged descriptor counts, so that its fault is reported."""
    try:
        text = decode(data[:MAX_DESCRIPTOR_BYTES])
    except InvalidInput:
        text = data[:MAX_DESCRIPTOR_BYTES].decode(errors="ignore")
    first_line = next((line for line in text.split("\n") if line.strip(" -") and line.lstrip()[:1] != "#"), "")
    return bool(STARTS_WITH_KEY.search(text) or STARTS_WITH_KEY.match(first_line.lstrip()))


def _is_wanted(name: str) -> bool:
    is_hidden = any(step.startswith(".") and step not in (".", "..") for step in name.split("/"))
    endings = TEXT_ENDINGS + (ARCHIVE_ENDINGS if SOFTWARE_FOLDERS.isdisjoint(name.split("/")) else ())
    return not is_hidden and name.lower().endswith(endings)


def _files_under(folder: Path) -> Iterator[Path]:
    for parent, folders, files in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        is_software = not SOFTWARE_FOLDERS.isdisjoint(Path(parent).relative_to(folder).parts)
        yield from (Path(parent, name) for name in sorted(files) if not is_software or name.endswith(TEXT_ENDINGS))
