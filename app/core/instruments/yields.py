"""Contracts on continuous zero yields, which are read from the discount curve."""

from collections.abc import Sequence

import numpy as np

from app.core.arrays import Floats, Ints, column_of, floats
from app.core.claims.claims import Baskets
from app.core.claims.market import Market
from app.core.claims.positions import FromPrice, Position
from app.core.claims.slopes import to_discounts
from app.core.curves.flows import Ratio
from app.core.dates.timelines import Timeline, lone_timeline
from app.core.faults import rows_of
from app.core.instruments.columns import against, expiries, lump, optional, signs
from app.schemas.columns import values_of
from app.schemas.instruments.yields import YieldForward, YieldFuture, YieldOption
from app.schemas.times import Length, Period, years_in


def yield_ends(timeline: Timeline, owner: Ints, fixing: Floats, tenors: Sequence[Length]) -> Floats:
    """For tenors of one form, one for each owner. A number of years stays exact."""
    if not isinstance(tenors[0], Period):
        return fixing + np.array(tenors, np.float64)[owner]
    with rows_of(owner):
        return timeline.extend(fixing, tenors, owner)


def observed_yields(market: Market, fixing: Floats, end: Floats, weight: Floats) -> Ratio:
    """weight x the yield from each fixing, as a weight on ln P(fixing) / P(end)."""
    return Ratio(weight / (end - fixing), fixing, end, fixing, market.curve.growth(fixing, end))


def forward_or_future(trades: Sequence[YieldForward | YieldFuture], market: Market) -> Position:
    first, owner = trades[0], np.arange(len(trades))
    timeline = lone_timeline(market.setting.valuation_date, first.delivery)
    delivery = expiries(timeline, values_of(trades, "delivery"), "delivery")
    end = yield_ends(timeline, owner, delivery, values_of(trades, "tenor"))
    observed = observed_yields(market, delivery, end, np.ones(len(trades)))
    is_forward = first.type == "yield_forward"
    payment = lump(market, delivery * is_forward, np.zeros_like(delivery))
    strike = optional(values_of(trades, "strike"))
    value = against(None if strike is None else strike * payment.discount)
    return Position(
        timeline,
        [Baskets(payment, owner, observed, logarithmic=True)],
        measures={
            "forward_rate" if is_forward else "futures_rate": FromPrice(1 / payment.discount)
        },
        value=value,
        further_slopes=[to_discounts(owner, payment.pay, value.of(np.zeros_like(delivery)))],
    )


def option(trades: Sequence[YieldOption], market: Market) -> Position:
    timeline = lone_timeline(market.setting.valuation_date, trades[0].expiry)
    expiry = expiries(timeline, values_of(trades, "expiry"))
    legs = [leg for trade in trades for leg in trade.legs]
    owner = np.repeat(np.arange(len(trades)), [len(trade.legs) for trade in trades])
    sign = signs(values_of(trades, "right"))
    weight = floats(leg.weight for leg in legs) * sign[owner]
    fixing = expiry[owner]
    end = fixing + floats(years_in(leg.tenor) for leg in legs)
    if (dated := np.array([isinstance(leg.tenor, Period) for leg in legs])).any():
        with rows_of(owner[dated]):
            tenors = [leg.tenor for leg in legs if isinstance(leg.tenor, Period)]
            end[dated] = timeline.extend(fixing[dated], tenors)
    observed = observed_yields(market, fixing, end, weight)
    payment = lump(market, expiry, -sign * column_of(trades, "strike"))
    return Position(timeline, [Baskets(payment, owner, observed, logarithmic=True, optional=True)])
