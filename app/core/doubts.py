"""Warnings about trades that were priced, but perhaps not as their sender meant."""

from collections.abc import Iterator, Sequence

import numpy as np

from app.core.arrays import INSTANT
from app.core.claims.claims import FlowOptions
from app.core.claims.positions import Position
from app.core.dates.timelines import YearTimeline
from app.schemas.base import Terms
from app.schemas.instruments.base import Trade

_NEED_DATES = (
    "calendar",
    "business_day",
    "spot_lag",
    "payment_lag",
    "day_count",
    "fixed_day_count",
    "float_day_count",
)
_LATE_EXPIRY = (
    "Its first rate fixes before `expiry`, but is priced as if it kept moving until then. "
    "Leave out `start` for the usual swap, which starts at spot from `expiry`."
)


def unused_conventions(terms: Terms) -> str | None:
    """For terms in year fractions, a warning if they hold conventions that need dates."""
    fields = vars(getattr(terms, "bond", terms))
    unused = ", ".join(f"`{name}`" for name in _NEED_DATES if fields.get(name))
    if not unused:
        return None
    return (
        f"{unused} had no effect: in year fractions a period accrues its length and no day moves. "
        "Give the times as dates, with a `valuation_date`."
    )


def _fixed_before_expiry(claim: FlowOptions) -> Iterator[int]:
    for flows in claim.flows:
        if ratio := flows.ratio:
            early = (ratio.fixing < claim.expiry[flows.owner] - INSTANT) & (ratio.weight != 0)
            yield from flows.owner[early].tolist()


def doubts(trades: Sequence[Trade], position: Position) -> dict[int, str]:
    """At most one warning for each trade of a batch, by its position."""
    found: dict[int, str] = {}
    if isinstance(position.timeline, YearTimeline) and (unused := unused_conventions(trades[0])):
        found = dict.fromkeys(range(len(trades)), unused)
    for claim in position.claims:
        if isinstance(claim, FlowOptions):
            found |= dict.fromkeys(_fixed_before_expiry(claim), _LATE_EXPIRY)
    if position.statement:
        finished = np.ones(len(trades), np.bool_)
        for leg in position.statement:
            finished[leg.owner] = False
        detail = "It pays nothing after the valuation date, so its value is zero."
        found |= dict.fromkeys(np.flatnonzero(finished).tolist(), detail)
    return found
