"""A resolved batch of trades: its claims, and how to report on them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from app.core.arrays import Floats, Ints
from app.core.claims.claims import Claim
from app.core.dates.timelines import Timeline
from app.core.legs.leg import Leg


@dataclass(frozen=True)
class FromPrice:
    """A figure that is scale x the price of the trade's claims + offset."""

    scale: Floats | float = 1.0
    offset: Floats | float = 0.0

    def of(self, price: Floats) -> Floats:
        return self.scale * price + self.offset


@dataclass(frozen=True)
class RateOptions:
    """A trade as the market quotes it: rows that pay annuity x (sign x (rate - strike))+."""

    owner: Ints
    annuity: Floats
    forward: Floats
    strike: Floats
    sign: Floats
    years: Floats
    """For how long a quoted volatility acts."""


@dataclass(frozen=True)
class Position:
    timeline: Timeline
    claims: Sequence[Claim]
    statement: Sequence[Leg] = ()
    """The cash flows to list."""
    measures: Mapping[str, Floats | FromPrice] = field(default_factory=dict)
    """By their names in the answer. NaN means that one does not apply to a trade."""
    quoted: RateOptions | None = None
    value: FromPrice = FromPrice()
    """Per unit of notional."""
    priced_by: Mapping[int, Sequence[int]] = field(default_factory=dict)
    """For a listed leg that is not worth its forecast, the claims that price it row by row."""
