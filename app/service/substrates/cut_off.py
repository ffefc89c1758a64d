"""The commonest damage to a slice with many sources, found without verifying all the others again."""

from app.model.decision import Reason
from app.model.embedding import Embedding, RoutedChain, parts_of
from app.model.network import Network, Parts
from app.model.states import Transition
from app.service.slices.placed import serves_in_part, unproved, why_unserved
from app.store.ledger import Entry
from app.store.slices import SliceRow


def failed_parts(old: Network, new: Network, nodes: set[str], links: set[str]) -> Parts | None:
    """The changed parts, if all that has happened to each is that it went down."""
    if old.maintenance != new.maintenance:
        return None
    for names, before, after in ((nodes, old.nodes, new.nodes), (links, old.links, new.links)):
        for name in names:
            if name not in before or before[name].model_copy(update={"status": "down"}) != after.get(name):
                return None
    return Parts(frozenset(nodes), frozenset(nodes), frozenset(links))


def cut_off(slice: SliceRow, failed: Parts) -> list[Entry] | None:
    """Its chains over the failed parts become unserved, and it keeps all that it holds. None if there is more to it."""
    embedding = slice.embedding
    if not (embedding and embedding["chains"] and "hosts" in embedding["chains"][0]) or slice.ending:
        return None
    if "protected" in embedding or (slice.state == "degraded" and not serves_in_part(slice)):
        return None
    chained = {name for chain in slice.request["chains"] for name in chain["functions"]}
    others = [row for row in embedding["functions"] if row["id"] not in chained]
    if any(parts_of({**embedding, "chains": [], "functions": others}).among(failed)):
        return None
    rows: list[RoutedChain] = [
        {**row, "unserved": True} if _crosses(row, failed) else row for row in embedding["chains"]
    ]
    names = list(dict.fromkeys(row.get("source", row["id"]) for row in rows if row.get("unserved")))
    if rows == embedding["chains"]:
        return []
    after: Embedding = {**embedding, "chains": rows, "unserved": names}
    changed = {"embedding": after, "decision": unproved(slice, _cause(after, failed))}
    if slice.state != "degraded":
        return [Entry(slice, Transition.DEGRADE, changed)]
    return [Entry(slice, None, changed, event="slice.degraded")]


def _crosses(row: RoutedChain, failed: Parts) -> bool:
    paths = (path for hop in row["hops"] for path in hop["paths"])
    return not failed.hosts.isdisjoint(row["hosts"]) or not all(
        failed.nodes.isdisjoint(path["nodes"]) and failed.links.isdisjoint(path["links"]) for path in paths
    )


def _cause(embedding: Embedding, failed: Parts) -> Reason:
    """A tenant is told only of parts that its slice uses."""
    own = parts_of({**embedding, "chains": [row for row in embedding["chains"] if row.get("unserved")]}).among(failed)
    part = f"node {min(own.nodes)}" if own.nodes else f"link {min(own.links)}"
    return why_unserved(embedding, f"the network has changed: {part} is down")
