"""Columns that several resolvers read from their trades."""

from collections.abc import Iterable, Sequence
from datetime import date

import numpy as np

from app.core.arrays import Floats, floats
from app.core.dates.timelines import DateTimeline, Points, Timeline, YearTimeline
from app.core.faults import refuse
from app.schemas.instruments import IndexedTrade, Right, Side
from app.schemas.times import Period

_SIGNS = {"payer": 1.0, "receiver": -1.0, "call": 1.0, "put": -1.0}


def signs(choices: Iterable[Side | Right]) -> Floats:
    """1 for a payer or a call, and -1 for a receiver or a put."""
    return floats(map(_SIGNS.__getitem__, choices))


def optional(values: Sequence[float | None]) -> Floats | None:
    """A column that is given for the whole batch, or not at all."""
    return None if values[0] is None else np.array(values, np.float64)


def current_fixings(trades: Sequence[IndexedTrade]) -> Floats | None:
    return optional([trade.current_fixing for trade in trades])


def expiries(timeline: Timeline, points: Points, field: str = "expiry") -> Floats:
    """A date stands, and a length moves to a business day. With no index, a number stays exact."""
    if isinstance(points[0], date):
        times = timeline.locate(points)
    elif isinstance(points[0], Period) or (
        isinstance(timeline, DateTimeline) and timeline.market_lengths
    ):
        times = timeline.adjust(timeline.locate(points))
    else:
        times = YearTimeline().locate(points)
    refuse(
        times < 0,
        "expired",
        lambda i: (
            f"Its `{field}` ({timeline.label(times[i])}) is before the valuation date. "
            "Remove it, or book what it delivered."
        ),
    )
    return times
