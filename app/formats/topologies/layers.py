"""Choosing among the networks of one file."""

from app.formats.topologies.draft import Draft, examples
from app.model.errors import InvalidInput, unknown


def choose_network(names: list[str], wanted: str | None, default: int, draft: Draft) -> int:
    if not names:
        raise InvalidInput.at("", f"read as {draft.format}, but there is no network in it")
    if wanted is not None and wanted not in names:
        raise InvalidInput.at("", unknown("network", wanted, names))
    chosen = default if wanted is None else names.index(wanted)
    if others := names[:chosen] + names[chosen + 1 :]:
        tell = draft.assume if wanted is None else draft.notes.append
        tell(f"took the network {names[chosen][:80]!r} and left {examples(others)} (option: network)")
    return chosen
