"""What a snapshot of the calendar is wanted for."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from app.model.claim import Claim, Party
from app.model.plan import Bid
from app.model.window import Window

# The parts that are closed: with all maintenance in the window; with only that which has begun; or none at all.
Closures = Literal["planned", "present", "none"]


class Outlook(NamedTuple):
    """Isolation, pools, spare and active nodes are worked out only as far as these slices need them."""

    window: Window
    parties: Sequence[Party] = ()
    shares: bool = False
    counts_active: bool = False
    is_priced_at_peak: bool = False
    closures: Closures = "planned"

    @classmethod
    def of(cls, bids: Sequence[Bid], window: Window, objective: str | None = None) -> "Outlook":
        requests = [bid.request for bid in bids]
        return cls(
            window,
            [Party.of(bid) for bid in bids],
            any(request.protection or any(f.share != "none" for f in request.functions) for request in requests),
            objective == "energy" if objective else any(request.objective == "energy" for request in requests),
            any(request.start_at or request.end_at for request in requests),
        )

    @classmethod
    def of_claim(cls, claim: Claim) -> "Outlook":
        return cls(claim.window, [claim.party], bool(claim.shares or claim.reserves))
