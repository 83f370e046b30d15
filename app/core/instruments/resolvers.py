"""Which resolver serves which instrument."""

from collections.abc import Callable, Sequence
from typing import Any

from app.core.claims.market import Market
from app.core.claims.positions import Position
from app.core.instruments import bonds, periods, swaps
from app.schemas.instruments import Trade

RESOLVERS: dict[str, Callable[[Sequence[Any], Market], Position]] = {
    "bond": bonds.bond,
    "bond_option": bonds.bond_option,
    "fra": periods.fra,
    "cap": periods.cap_or_floor,
    "floor": periods.cap_or_floor,
    "swap": swaps.swap,
    "swaption": swaps.swaption,
}


def resolve(trades: Sequence[Trade], market: Market) -> Position:
    """Resolve one batch of like trades; see `app.core.batches`."""
    return RESOLVERS[trades[0].type](trades, market)
