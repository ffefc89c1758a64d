"""Whether a node or link is in service, from the words that inventories use."""

from typing import NamedTuple

from app.formats.topologies.attributes import Attributes, Stated
from app.formats.topologies.draft import as_text
from app.formats.topologies.quantities import is_blank, squash
from app.formats.topologies.tally import Remark, Tally
from app.formats.topologies.vocabulary import column_key

WORDS = {
    "up": "up active activated current operational inservice is isnr ok online built existing live connected enabled"
    " running working production inproduction inuse deployed installed commissioned lit normal healthy ready unlocked"
    " available upup true yes y 1",
    "cordoned": "cordoned",
    "draining": "draining drained maintenance inmaintenance undermaintenance preparingmaintenance degraded"
    " decommissioning deprovisioning pendingdisconnect shuttingdown",
    "planned": "planned planning future proposed underconstruction underdevelopment inprogress provisioning ordered"
    " onorder pending staged staging reserved design draft inbuild",
    "down": "down inactive offline failed failure faulty error disabled outofservice oos decommissioned testing"
    " cancelled canceled terminated ceased retired removed disconnected notconnected notconnect suspended shutdown"
    " admindown locked false no n 0",
}
STATUSES = {word: status for status, words in WORDS.items() for word in words.split()}
WORST_FIRST = ("down", "planned", "unknown", "draining", "cordoned", "up")
MAYBE_A_STATUS = ("state", "possible_status")
YES = ("true", "yes", "y", "1")
REMARKS = {
    "down": Remark("status down for {parts} not in service: {examples}"),
    "planned": Remark("status down for {parts} planned but not built: {examples}"),
    "draining": Remark("status draining for {parts} in maintenance or on the way out: {examples}"),
    "unknown": Remark("status down for {parts} with an unknown status: {examples} (option: status WORD=up)", True),
}


class Verdict(NamedTuple):
    status: str
    word: str = ""


class Statuses:
    """Of several statuses, such as an administrative and an operational one, the worst holds."""

    def __init__(self, asked: dict[str, str], tally: Tally) -> None:
        self.asked, self.tally = asked, tally
        self.status_columns: set[str] = set()

    def learn(self, name: str, value: object) -> None:
        """A column of doubtful meaning is a status if any of its values is clearly one.

        A site's `state` may be Texas, or OK for Oklahoma. A link's is a status unless it is such a code."""
        word, name_is = as_text(value) or "", squash(name)
        if name_is.endswith("state") and len(word) <= 2 and word.lower() != "up":
            return
        is_a_links_state = self.tally.noun == "link" and name_is.endswith("state") and len(word) > 3
        if self._status_of(word) != "unknown" or (is_a_links_state and not is_blank(word)):
            self.status_columns.add(name)

    def of(self, stated: Attributes, name: str, is_planned: bool = False) -> str:
        verdicts = [self._verdict(stated, each) for each in stated.all("status")]
        if not stated.is_asked("status"):
            doubtful = (each for role in MAYBE_A_STATUS for each in stated.all(role))
            verdicts += [self._verdict(stated, each) for each in doubtful if each.name in self.status_columns]
            for flag in stated.all("disabled"):
                if squash(as_text(flag.value) or "") in YES:
                    verdicts.append(Verdict("down", stated.use(flag)))
        if not verdicts and not is_planned:
            return "up"
        status, word = min(verdicts or [Verdict("planned")], key=lambda verdict: WORST_FIRST.index(verdict.status))
        if status == "cordoned" and self.tally.noun == "link":
            status = "draining"
        if status in REMARKS:
            self.tally.add(REMARKS[status], stated.place, word if status == "unknown" else name)
        return "down" if status in ("planned", "unknown") else status

    def _verdict(self, stated: Attributes, status: Stated) -> Verdict:
        word = as_text(stated.use(status)) or repr(status.value)[:60]
        return Verdict(self._status_of(word), word)

    def _status_of(self, word: str) -> str:
        known = None if word.startswith("-") else STATUSES.get(squash(word.removesuffix(".0")))
        return self.asked.get(column_key(word)) or known or "unknown"
