"""Fixed-coupon bonds, and contracts that deliver them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from app.core.arrays import INSTANT, Floats, column_of, max_by, sum_by
from app.core.claims.claims import Baskets, Claim, FlowOptions, Payments
from app.core.claims.market import Market
from app.core.claims.positions import FromPrice, Position, RateOptions, Underlying
from app.core.claims.slopes import to_discounts
from app.core.curves.flows import Flows, Ratio
from app.core.dates.timelines import Timeline
from app.core.faults import refuse
from app.core.instruments.columns import against, expiries, lump, not_after, optional, signs
from app.core.legs.bonds import Bonds
from app.core.legs.leg import Leg
from app.schemas.columns import values_of
from app.schemas.instruments.bonds import (
    BondForward,
    BondForwardOption,
    BondFuture,
    BondFutureOption,
    BondOption,
    OnBond,
)
from app.schemas.legs import BondTerms


def price_measures(accrued: Floats, face: Floats | float = 1.0) -> dict[str, Floats | FromPrice]:
    """Per 100 of the `face` that is outstanding."""
    return {
        "clean_price": FromPrice(100 / face, -100 * accrued / face),
        "dirty_price": FromPrice(100 / face),
        "accrued": 100 * accrued / face,
    }


def bond(trades: Sequence[BondTerms], market: Market) -> Position:
    bonds, today = Bonds(trades, market.setting), np.zeros(len(trades))
    legs = bonds.legs(today)
    claims = [Payments(market.flows(leg)) for leg in legs]
    return Position(bonds.timeline, claims, legs, price_measures(bonds.accrued(today)))


@dataclass(frozen=True)
class Deliverable:
    """What each contract delivers, on a face of one."""

    timeline: Timeline
    delivery: Floats
    legs: list[Leg]
    accrued: Floats
    """What the contract's prices leave out."""

    def dirty(self, prices: Floats) -> Floats:
        return prices / 100 + self.accrued

    def quoted(self, scale: Floats | float = 1.0) -> FromPrice:
        return FromPrice(100 * scale, -100 * self.accrued)

    def forward(self, market: Market, fixing: Floats, payment: Flows, sign: Floats) -> Baskets:
        """Adds to `payment` the bond's dirty forward price, as it stands at `fixing`."""
        parts = [market.flows(leg) for leg in self.legs]
        owner, pay, discount, amount = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("owner", "pay", "discount", "amount")
        )
        order = np.argsort(owner, kind="stable")
        row = owner[order]
        forward = discount[order] / market.curve.discount(self.delivery)[row]
        ratio = Ratio(
            amount[order] * sign[row], pay[order], self.delivery[row], fixing[row], forward
        )
        return Baskets(payment, row, ratio)


def deliverable(trades: Sequence[OnBond], market: Market, field: str) -> Deliverable:
    bonds = Bonds(values_of(trades, "bond"), market.setting)
    timeline = bonds.timeline
    delivery = expiries(timeline, values_of(trades, field), field)
    refuse(
        bonds.repayment <= delivery + INSTANT,
        "invalid_terms",
        lambda i: (
            f"The bond is repaid ({timeline.label(bonds.repayment[i])}) by `{field}` "
            f"({timeline.label(delivery[i])}), so nothing is delivered. Give an earlier `{field}`."
        ),
    )
    accrued = (
        bonds.accrued(delivery) if trades[0].strike_type == "clean" else np.zeros_like(delivery)
    )
    return Deliverable(timeline, delivery, bonds.legs(delivery), accrued)


def bond_forward(trades: Sequence[BondForward], market: Market) -> Position:
    bond = deliverable(trades, market, "delivery")
    discount = market.curve.discount(bond.delivery)
    strike = optional(values_of(trades, "strike"))
    value = against(None if strike is None else bond.dirty(strike) * discount)
    claims = [Payments(market.flows(leg)) for leg in bond.legs]
    measures = {"forward_price": bond.quoted(1 / discount)}
    slopes = [
        to_discounts(np.arange(len(trades)), bond.delivery, value.of(np.zeros_like(discount)))
    ]
    return Position(bond.timeline, claims, bond.legs, measures, value=value, further_slopes=slopes)


def bond_future(trades: Sequence[BondFuture], market: Market) -> Position:
    bond, today = deliverable(trades, market, "delivery"), np.zeros(len(trades))
    claim = bond.forward(market, bond.delivery, lump(market, today, today), np.ones(len(today)))
    forward = sum_by(claim.row, claim.observed.weight * claim.observed.forward, len(trades))
    measures: dict[str, Floats | FromPrice] = {
        "futures_price": bond.quoted(),
        "forward_price": bond.quoted().of(forward),
    }
    strike = optional(values_of(trades, "strike"))
    value = against(None if strike is None else bond.dirty(strike))
    return Position(bond.timeline, [claim], bond.legs, measures, value=value)


def option(
    trades: Sequence[BondOption | BondForwardOption | BondFutureOption], market: Market
) -> Position:
    """On the bond, its forward price or its futures price."""
    first = trades[0]
    bond = deliverable(trades, market, "expiry" if isinstance(first, BondOption) else "delivery")
    expiry = expiries(bond.timeline, values_of(trades, "expiry"))
    not_after(bond.timeline, expiry, bond.delivery, "`delivery`")
    expiry = np.minimum(expiry, bond.delivery)
    sign = signs(values_of(trades, "right"))
    strike = bond.dirty(column_of(trades, "strike"))
    cost, delivered = -sign * strike, [market.flows(leg) for leg in bond.legs]
    claim: Claim
    if isinstance(first, BondOption) or getattr(first, "payment", None) == "delivery":
        payment = lump(market, bond.delivery, cost)
        claim = FlowOptions(expiry, [payment, *(flows.scaled(sign) for flows in delivered)])
    else:
        fixing = bond.delivery if isinstance(first, BondFutureOption) else expiry
        payment = lump(market, expiry, cost)
        claim = replace(bond.forward(market, fixing, payment, sign), optional=True)

    count, principal = len(trades), delivered[-1]
    forward = sum(flows.worth(count) for flows in delivered) / market.curve.discount(bond.delivery)
    life = max_by(principal.owner, principal.pay, count) - bond.delivery
    underlying = Underlying("bond", expiry, life, payment.pay)
    on_price = RateOptions(
        payment.owner, payment.discount, forward, strike, sign, expiry, underlying
    )
    return Position(bond.timeline, [claim], bond.legs, on_price=on_price)
