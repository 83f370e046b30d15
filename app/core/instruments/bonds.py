"""Bonds, and options on them."""

from collections.abc import Sequence

import numpy as np

from app.core.arrays import INSTANT, Floats, floats
from app.core.claims.claims import FlowOptions, Payments
from app.core.claims.market import Market
from app.core.claims.positions import FromPrice, Position
from app.core.faults import refuse
from app.core.instruments.columns import expiries, signs
from app.core.legs.bonds import Bonds
from app.core.legs.leg import principal_leg
from app.schemas.instruments import Bond, BondOption


def price_measures(accrued: Floats) -> dict[str, Floats | FromPrice]:
    return {
        "clean_price": FromPrice(100, -100 * accrued),
        "dirty_price": FromPrice(100),
        "accrued": 100 * accrued,
    }


def bond(trades: Sequence[Bond], market: Market) -> Position:
    bonds, today = Bonds(trades, market.setting), np.zeros(len(trades))
    legs = bonds.legs(today)
    claims = [Payments(market.flows(leg)) for leg in legs]
    return Position(bonds.timeline, claims, legs, price_measures(bonds.accrued(today)))


def bond_option(trades: Sequence[BondOption], market: Market) -> Position:
    bonds = Bonds([trade.bond for trade in trades], market.setting)
    timeline = bonds.timeline
    expiry = expiries(timeline, [trade.expiry for trade in trades])
    refuse(
        bonds.repayment <= expiry + INSTANT,
        "invalid_terms",
        lambda i: (
            f"The bond is repaid ({timeline.label(bonds.repayment[i])}) by `expiry` "
            f"({timeline.label(expiry[i])}), so nothing is delivered. Give an earlier `expiry`."
        ),
    )
    strike = floats(trade.strike for trade in trades) / 100
    if trades[0].strike_type == "clean":
        strike += bonds.accrued(expiry)
    legs, sign = bonds.legs(expiry), signs(trade.right for trade in trades)
    flows = [market.flows(leg).times(sign) for leg in [principal_leg(expiry, -strike), *legs]]
    return Position(timeline, [FlowOptions(expiry, flows)], legs)
