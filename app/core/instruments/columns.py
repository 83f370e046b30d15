"""Columns that several resolvers read from their trades."""

from collections.abc import Iterable, Sequence

import numpy as np

from app.core.arrays import INSTANT, Floats, floats, least
from app.core.claims.market import Market
from app.core.claims.positions import FromPrice
from app.core.curves.flows import Flows
from app.core.dates.timelines import Points, Timeline, event_times
from app.core.faults import UnpriceableError, refuse
from app.core.legs.setting import Conventions
from app.schemas.columns import values_of
from app.schemas.instruments.base import IndexedTrade, Right, Side

_SIGNS = {"payer": 1.0, "receiver": -1.0, "call": 1.0, "put": -1.0}


def signs(choices: Iterable[Side | Right]) -> Floats:
    """1 for a payer or a call, and -1 for a receiver or a put."""
    return floats(map(_SIGNS.__getitem__, choices))


def optional(values: Sequence[float | None]) -> Floats | None:
    """A column that is given for the whole batch, or not at all."""
    return None if values[0] is None else np.array(values, np.float64)


def current_fixings(trades: Sequence[IndexedTrade]) -> Floats | None:
    return optional(values_of(trades, "current_fixing"))


def expiries(timeline: Timeline, points: Points, field: str = "expiry") -> Floats:
    times = event_times(timeline, points)
    if least(times) < 0:
        refuse(
            times < 0,
            "expired",
            lambda i: (
                f"Its `{field}` ({timeline.label(times[i])}) is before the valuation date. "
                "Remove it, or book what it delivered."
            ),
        )
    return times


def not_after(timeline: Timeline, expiry: Floats, limit: Floats, what: str) -> None:
    if least(limit - expiry) >= 0:
        return
    refuse(
        timeline.nearest(expiry) > timeline.nearest(limit) + INSTANT,
        "invalid_terms",
        lambda i: (
            f"`expiry` ({timeline.label(expiry[i])}) is after {what} "
            f"({timeline.label(limit[i])}). Give an earlier `expiry`."
        ),
    )


def lump(market: Market, pay: Floats, amount: Floats) -> Flows:
    """One fixed amount for each trade."""
    return Flows(np.arange(len(pay)), pay, market.curve.discount(pay), amount)


def against(strike: Floats | None, scale: Floats | float = 1.0) -> FromPrice:
    """The value of buying the claims at `strike`. With none, the trade is at the market."""
    return FromPrice(0.0) if strike is None else FromPrice(scale, -scale * strike)


def known_in_advance(conventions: Conventions) -> None:
    if conventions.index and conventions.overnight:
        detail = f"{conventions.index.name} is known only at a period's end, so pay at the `end`."
        raise UnpriceableError("invalid_terms", detail)
