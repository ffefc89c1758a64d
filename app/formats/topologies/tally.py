"""Notes that concern many nodes or links, each given once with a count."""

from typing import NamedTuple

from app.formats.topologies.draft import Draft, counted, examples, listing


class Remark(NamedTuple):
    """The text may hold {parts}, as in "3 links", and {examples} or, without quotes, {listing}."""

    text: str
    is_assumption: bool = False


class Tally:
    def __init__(self, noun: str) -> None:
        self.noun = noun
        self.seen: dict[Remark, tuple[str, list[str]]] = {}

    def add(self, remark: Remark, place: str, example: str = "") -> None:
        self.seen.setdefault(remark, (place, []))[1].append(example)

    def report(self, draft: Draft) -> None:
        for remark, (first_place, seen) in self.seen.items():
            fields = {"parts": counted(len(seen), self.noun), "examples": examples(seen), "listing": listing(seen)}
            if remark.is_assumption:
                draft.assume(remark.text.format_map(fields), first_place)
            else:
                draft.notes.append(remark.text.format_map(fields))
