"""The instruments that a book can hold."""

from typing import Annotated

from pydantic import Field
from typing_extensions import TypeAliasType

from app.schemas.instruments import assets, bonds, floaters, mortgages, periods, swaps, yields

Instrument = TypeAliasType(
    "Instrument",
    Annotated[
        bonds.Bond
        | bonds.BondForward
        | bonds.BondForwardOption
        | bonds.BondFuture
        | bonds.BondFutureOption
        | bonds.BondOption
        | bonds.CallableBond
        | mortgages.Mortgage
        | floaters.FloatingBond
        | swaps.Swap
        | swaps.Swaption
        | periods.Cap
        | periods.Floor
        | periods.Fra
        | periods.FraOption
        | periods.RateFuture
        | periods.RateFutureOption
        | yields.YieldForward
        | yields.YieldFuture
        | yields.YieldOption
        | assets.AssetOption
        | assets.ExchangeOption,
        Field(discriminator="type", description="A trade."),
    ],
)
