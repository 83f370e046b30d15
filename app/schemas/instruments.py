"""The instruments that a book can hold."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator
from typing_extensions import TypeAliasType

from app.schemas.base import AnyCase, Terms, refusal
from app.schemas.conventions import Frequency, IndexName
from app.schemas.legs import BondTerms, PeriodTerms, StripTerms, SwapTerms
from app.schemas.times import When
from app.schemas.units import Amount, Price, Rate

Side = Annotated[Literal["payer", "receiver"], AnyCase()]
Right = Annotated[Literal["call", "put"], AnyCase()]
StrikeType = Annotated[Literal["clean", "dirty"], AnyCase()]


class Trade(Terms):
    """What every instrument takes."""

    type: str
    id: Annotated[str, Field(max_length=200)] | None = None
    """Your label for the trade, repeated in its result."""
    notional: Amount = 100.0
    """Size in currency units. Negative is short."""


class IndexedTrade(Trade):
    """A trade on a floating rate."""

    index: IndexName | None = None
    """The floating rate, which supplies the conventions. Without it, `curve` forecasts."""
    current_fixing: Rate | None = None
    """With no index, the rate of the period that is running. An index takes `fixings` instead."""


class Bond(BondTerms, Trade):
    """A fixed-coupon or zero-coupon bond. Measures: `clean_price`, `dirty_price`, `accrued`."""

    type: Literal["bond"]


class Fra(PeriodTerms, IndexedTrade):
    """A forward rate agreement. Measures: `forward_rate`."""

    type: Literal["fra"]
    side: Side
    """Whether the holder pays or receives the fixed rate."""
    fixed_rate: Rate
    """Agreed rate, as a decimal."""
    payment: Annotated[Literal["end", "start_discounted"], AnyCase()] = "end"
    """Pay at the period's end, or at its start after discounting at the floating rate."""


class NotionalStep(Terms):
    """A change of notional."""

    date: When
    """Start of the first period with the new notional, in the same form as the trade's `start`."""
    notional: Amount
    """Notional from then on, in currency units."""


class SwapTrade(SwapTerms, IndexedTrade):
    """What a swap and an option on one have in common."""

    side: Side
    """Whether the holder pays or receives the fixed rate."""
    spread: Rate = 0.0
    """Added to the floating rate, after any compounding, as a decimal."""
    notional_schedule: Annotated[list[NotionalStep], Field(max_length=2400)] | None = None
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


class CapletStrip(StripTerms, IndexedTrade):
    """What a cap and a floor have in common."""

    strike: Rate
    """Strike rate, as a decimal."""
    frequency: Frequency | None = None
    """Periods a year. Required with no index."""

    @model_validator(mode="after")
    def _has_frequency(self) -> Self:
        if self.frequency and self.float_frequency not in (None, self.frequency):
            raise refusal("`frequency` and `float_frequency` differ: give one.", "float_frequency")
        if not (self.index or self.frequency or self.float_frequency):
            raise refusal(f"A {self.type} needs `frequency` or `index`.", "frequency")
        return self


class Cap(CapletStrip):
    """Calls on each period's rate. Without `start`, a term rate's first period is dropped."""

    type: Literal["cap"]


class Floor(CapletStrip):
    """Puts on each period's rate. Without `start`, a term rate's first period is dropped."""

    type: Literal["floor"]


class BondOption(Trade):
    """A European option on the flows that a bond pays after expiry."""

    type: Literal["bond_option"]
    bond: BondTerms
    """The bond delivered."""
    right: Right
    """A call buys the bond and a put sells it."""
    expiry: When
    """Day of exercise and delivery."""
    strike: Price
    """Strike per 100 of face."""
    strike_type: StrikeType = "clean"
    """Whether accrued interest is paid on top of the strike (clean) or is part of it (dirty)."""


Instrument = TypeAliasType(
    "Instrument",
    Annotated[Bond | Fra | Swap | Cap | Floor | Swaption | BondOption, Field(discriminator="type")],
)
