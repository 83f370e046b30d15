"""Swaps, and options on them."""

from typing import Annotated, Literal

from app.schemas.base import AnyCase
from app.schemas.instruments.base import (
    IndexedTrade,
    NotionalSchedule,
    Side,
)
from app.schemas.legs import SwapTerms
from app.schemas.times import When
from app.schemas.units import Rate


class SwapTrade(SwapTerms, IndexedTrade):
    """What a swap and an option on one have in common."""

    side: Side
    """Whether the holder pays or receives the fixed rate."""
    spread: Rate = 0.0
    """Added to the floating rate, after any compounding, as a decimal."""
    payment: Annotated[Literal["end", "start"], AnyCase()] = "end"
    """With `start`, both legs are paid in full on each period's first day. That needs a model."""
    notional_schedule: NotionalSchedule | None = None
    """Changes of notional, for amortising or accreting. `notional` holds until the first."""


class Swap(SwapTrade):
    """A fixed-for-floating swap. Measures: `annuity`, `par_rate`."""

    type: Literal["swap"]
    fixed_rate: Rate
    """Rate of the fixed leg, as a decimal."""


class Swaption(SwapTrade):
    """An option to enter a swap. Measures: the swap's `annuity` and `par_rate`."""

    type: Literal["swaption"]
    expiry: When
    """Day of exercise. The swap starts at spot from it, unless it has a `start`."""
    fixed_rate: Rate | None = None
    """Rate of the fixed leg, as a decimal. Default: at the money."""
    exercise: Annotated[Literal["european"], AnyCase()] = "european"
    """When the option can be exercised."""
