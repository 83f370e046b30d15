"""Fixed-coupon bonds, and contracts that deliver them."""

from typing import Annotated, Literal

from app.schemas.base import AnyCase
from app.schemas.instruments.base import (
    Right,
    StrikeType,
    Trade,
)
from app.schemas.legs import BondTerms
from app.schemas.times import When
from app.schemas.units import Price


class Bond(BondTerms, Trade):
    """A fixed-coupon or zero-coupon bond. Measures: `clean_price`, `dirty_price`, `accrued`."""

    type: Literal["bond"]


class OnBond(Trade):
    """A contract on the flows that a bond pays after the day of delivery."""

    bond: BondTerms
    """The bond delivered."""
    strike_type: StrikeType = "clean"
    """Whether the strike and any price reported leave out accrued interest (clean) or hold it."""


class OptionOnBond(OnBond):
    """A European option."""

    right: Right
    """A call buys and a put sells."""
    expiry: When
    """Day of exercise."""
    strike: Price
    """Strike per 100 of face."""


class BondOption(OptionOnBond):
    """An option on the flows that a bond pays after expiry."""

    type: Literal["bond_option"]


class Delivered(OnBond):
    """A purchase for later delivery."""

    delivery: When
    """Day of delivery and payment."""
    strike: Price | None = None
    """Agreed price per 100 of face. Without it the contract is at the market, and worth zero."""


class BondForward(Delivered):
    """A forward purchase. Measures: `forward_price`."""

    type: Literal["bond_forward"]


class BondFuture(Delivered):
    """A future on one bond, settled daily. Measures: `futures_price`, `forward_price`."""

    type: Literal["bond_future"]


class BondForwardOption(OptionOnBond):
    """An option on the bond's forward price at expiry."""

    type: Literal["bond_forward_option"]
    delivery: When
    """Day of delivery of the forward, on or after `expiry`."""
    payment: Annotated[Literal["delivery", "expiry"], AnyCase()] = "delivery"
    """When the forward price less the strike is paid."""


class BondFutureOption(OptionOnBond):
    """An option on the bond's futures price at expiry, paid then."""

    type: Literal["bond_future_option"]
    delivery: When
    """Day of delivery of the future, on or after `expiry`."""
