"""Which resolver serves which instrument."""

from collections.abc import Callable, Sequence
from typing import Any

from app.core.claims.market import Market
from app.core.claims.positions import Position
from app.core.instruments import (
    assets,
    bermudans,
    bonds,
    callables,
    caps,
    floaters,
    mortgages,
    periods,
    swaps,
    yields,
)
from app.schemas.instruments.base import Trade

RESOLVERS: dict[str, Callable[[Sequence[Any], Market], Position]] = {
    "bond": bonds.bond,
    "bond_forward": bonds.bond_forward,
    "bond_future": bonds.bond_future,
    "bond_option": callables.bond_option,
    "bond_forward_option": bonds.option,
    "bond_future_option": bonds.option,
    "callable_bond": callables.callable_bond,
    "mortgage": mortgages.mortgage,
    "floating_bond": floaters.floating_bond,
    "swap": swaps.swap,
    "swaption": bermudans.swaption,
    "cap": caps.cap_or_floor,
    "floor": caps.cap_or_floor,
    "fra": periods.fra,
    "fra_option": periods.fra_option,
    "rate_future": periods.rate_future,
    "rate_future_option": periods.rate_future_option,
    "yield_forward": yields.forward_or_future,
    "yield_future": yields.forward_or_future,
    "yield_option": yields.option,
    "asset_option": assets.asset_option,
    "exchange_option": assets.exchange_option,
}


def resolve(trades: Sequence[Trade], market: Market) -> Position:
    """Resolve one batch of like trades; see `app.core.batches`."""
    return RESOLVERS[trades[0].type](trades, market)
