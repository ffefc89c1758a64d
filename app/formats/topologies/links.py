"""A draft's links as a substrate's, with their direction and state."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from app.formats.topologies.amounts import Amounts
from app.formats.topologies.attributes import Attributes, leaves, truth
from app.formats.topologies.draft import Draft, DraftLink
from app.formats.topologies.nodes import Node
from app.formats.topologies.options import TopologyOptions
from app.formats.topologies.positions import Point
from app.formats.topologies.quantities import LONGEST, number, rounded, squash
from app.formats.topologies.statuses import MAYBE_A_STATUS, Statuses
from app.formats.topologies.tally import Remark, Tally
from app.formats.topologies.vocabulary import Vocabulary
from app.model.errors import InvalidInput, unknown

MODES = dict.fromkeys(("duplex", "fullduplex", "full"), "duplex") | {"simplex": "simplex"}
MODES |= dict.fromkeys(("shared", "halfduplex", "half"), "shared")
DIRECTIONS = dict.fromkeys(("directed", "unidirectional", "oneway"), True)
DIRECTIONS |= dict.fromkeys(("undirected", "mutual", "bidirectional", "twoway"), False)
NOT_YET_BUILT = {"planned", "future", "proposed"}
Link = dict[str, Any]

LOOP = Remark("dropped {parts} from a node to itself, at {examples}")
ZERO = Remark("bandwidth is stated as 0 for {parts}, which can carry nothing")
ASYMMETRIC = Remark("{parts} with another capacity each way split into one-way links")
ONE_WAY = Remark("{parts} taken as one-way (simplex), as the file says")
MIRRORED = Remark("the file lists each direction by itself, so {parts} are taken as one-way (option: mode)", True)
NO_WAY_BACK = Remark("no way back is listed for {parts}: {examples}")
PARALLEL = Remark("{parts} also listed in reverse are taken as parallel two-way links: {examples} (option: mode)", True)
TWICE_AS_ASKED = Remark("{parts} also listed in reverse are two-way as asked, so their capacities add up: {examples}")
SAME_ID = Remark("new ids for {parts} that shared one: {examples}")


class LinkBuilder:
    def __init__(self, draft: Draft, nodes: dict[str, Node], options: TopologyOptions, vocabulary: Vocabulary) -> None:
        self.draft, self.nodes, self.options, self.vocabulary = draft, nodes, options, vocabulary
        self.tally = Tally("link")
        self.amounts = Amounts(draft, options, vocabulary, self.tally)
        self.statuses = Statuses(options.statuses(), self.tally)
        self.arcs = Counter((link.source, link.target) for link in draft.links if link.source != link.target)
        # Taking both directions of such a list as duplex would double the capacity.
        paired = sum(min(count, self.arcs[target, source]) for (source, target), count in self.arcs.items())
        self.is_mirrored = 2 * paired > self.arcs.total()
        self.named_arcs: set[tuple[str, str, str]] = set()
        self.described_arcs: dict[tuple[str, str, frozenset[str]], dict[str, Any]] = {}

    def build(self) -> list[tuple[str, Link]]:
        """Each link with its place in the file."""
        self._survey()
        links = [(drafted.place, link) for drafted in self.draft.links for link in self._links(drafted)]
        bearers = Counter(link["id"] for _, link in links if "id" in link)
        for place, link in links:
            if bearers[link.get("id")] > 1:
                self.tally.add(SAME_ID, place, link.pop("id"))
        self.tally.report(self.draft)
        return links

    def _survey(self) -> None:
        """What can be judged only from all the links."""
        for link in self.draft.links:
            if self.arcs[link.target, link.source] and not self.is_mirrored:
                self.described_arcs[link.source, link.target, _texts(link)] = link.attributes
            for attribute, whole in link.attributes.items():
                for name, value in leaves(whole, attribute) if isinstance(whole, dict) else [(attribute, whole)]:
                    meaning = self.vocabulary.meaning("link", name)
                    if meaning and meaning.role in MAYBE_A_STATUS:
                        self.statuses.learn(name, value)
                    elif meaning and meaning.role == "id" and self.arcs[link.target, link.source]:
                        self.named_arcs.add((str(value), link.source, link.target))

    def _links(self, drafted: DraftLink) -> Iterator[Link]:
        for end in (drafted.source, drafted.target):
            if end not in self.nodes:
                raise InvalidInput.at(drafted.place, "the link names an " + unknown("node", end, self.nodes))
        source, target = self.nodes[drafted.source], self.nodes[drafted.target]
        if source is target:
            self.tally.add(LOOP, drafted.place, source["id"])
            return
        stated = Attributes(drafted.place, drafted.attributes, self.vocabulary, "link")
        link = self._link(drafted, stated, source, target)
        reverse = stated.all("reverse_bandwidth")
        back = rounded(self.amounts.speed(stated, reverse[0])) if reverse else None
        self.draft.pass_over("link", stated.unused_names())
        if back is None or (back == link["bandwidth"] and link.get("mode") != "simplex"):
            yield link
            return
        self.tally.add(ASYMMETRIC, drafted.place)
        yield link | {"mode": "simplex"}
        link.pop("id", None)
        yield link | {"source": target["id"], "target": source["id"], "bandwidth": back, "mode": "simplex"}

    def _link(self, drafted: DraftLink, stated: Attributes, source: Node, target: Node) -> Link:
        name = f"{source['id']}-{target['id']}"
        link: Link = {"id": stated.text("id")} if stated.peek("id") else {}
        link |= {"source": source["id"], "target": target["id"]}
        link["bandwidth"] = rounded(self.amounts.bandwidth(stated))
        link["latency_ms"] = rounded(self.amounts.latency(stated, _point(source), _point(target)))
        if "jitter" in stated:
            link["jitter_ms"] = rounded(self.amounts.delay(stated, stated.all("jitter")[0]))
        if "unit_cost" in stated:
            link["unit_cost"] = stated.read("unit_cost", number, self.draft.marks)
        is_planned = not NOT_YET_BUILT.isdisjoint(map(squash, stated.peek("label")[:LONGEST].split()))
        if (status := self.statuses.of(stated, name, is_planned)) != "up":
            link["status"] = status
        if (mode := self._mode(drafted, stated, name)) != "duplex":
            link["mode"] = mode
        if groups := stated.risk_groups():
            link["risk_groups"] = groups
        if link["bandwidth"] == 0:
            self.tally.add(ZERO, drafted.place)
        return link

    def _mode(self, drafted: DraftLink, stated: Attributes, name: str) -> str:
        if mode := MODES.get(squash(stated.peek("mode"))):
            stated.value("mode")
            return mode
        has_reverse = self.arcs[drafted.target, drafted.source] > 0
        if self.options.mode:
            if has_reverse and self.options.mode != "simplex":
                self.tally.add(TWICE_AS_ASKED, drafted.place, name)
            return self.options.mode
        if (directed := self._is_directed(stated)) is not None:
            if directed:
                self.tally.add(ONE_WAY, drafted.place)
            return "simplex" if directed else "duplex"
        if self.is_mirrored or (has_reverse and self._is_listed_from_each_end(drafted, stated)):
            self.tally.add(MIRRORED, drafted.place)
            if not has_reverse:
                self.tally.add(NO_WAY_BACK, drafted.place, name)
            return "simplex"
        if has_reverse:
            self.tally.add(PARALLEL, drafted.place, name)
        return "duplex"

    def _is_listed_from_each_end(self, drafted: DraftLink, stated: Attributes) -> bool:
        """A row in reverse is the same cable if it has the same id, or the same ports with their sides exchanged."""
        reverse = self.described_arcs.get((drafted.target, drafted.source, _texts(drafted)), drafted.attributes)
        return reverse != drafted.attributes or (stated.peek("id"), drafted.target, drafted.source) in self.named_arcs

    def _is_directed(self, stated: Attributes) -> bool | None:
        if "directed" in stated:
            return stated.read("directed", truth)
        if "bidirectional" in stated:
            return not stated.read("bidirectional", truth)
        for role in ("direction", "mode", "type"):
            if (directed := DIRECTIONS.get(squash(stated.peek(role)))) is not None:
                stated.value(role)
                return directed
        return self.draft.directed


def _texts(link: DraftLink) -> frozenset[str]:
    return frozenset(str(value) for _, value in leaves(link.attributes))


def _point(node: Node) -> Point | None:
    return (node["position"]["lon"], node["position"]["lat"]) if "position" in node else None
