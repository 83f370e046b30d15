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
from app.schemas.instruments.yields import YieldForward, YieldFuture, YieldOption
from app.schemas.times import Length, Period, years_in


def observed_yields(
    market: Market,
    timeline: Timeline,
    owner: Ints,
    fixing: Floats,
    tenors: Sequence[Length],
    weight: Floats,
) -> Ratio:
    """weight x the yield from each fixing, as a weight on ln P(fixing) / P(end)."""
    end = fixing + floats(map(years_in, tenors))
    periods = np.array([isinstance(tenor, Period) for tenor in tenors], np.bool_)
    if periods.any():
        with rows_of(owner[periods]):
            end[periods] = timeline.extend(
                fixing[periods], [t for t in tenors if isinstance(t, Period)]
            )
    forward = np.exp(market.curve.log_growth(end) - market.curve.log_growth(fixing))
    return Ratio(weight / (end - fixing), fixing, end, fixing, forward)


def forward_or_future(trades: Sequence[YieldForward | YieldFuture], market: Market) -> Position:
    first, owner = trades[0], np.arange(len(trades))
    timeline = lone_timeline(market.setting.valuation_date, first.delivery)
    delivery = expiries(timeline, [trade.delivery for trade in trades], "delivery")
    tenors = [trade.tenor for trade in trades]
    observed = observed_yields(market, timeline, owner, delivery, tenors, np.ones(len(trades)))
    is_forward = first.type == "yield_forward"
    payment = lump(market, delivery * is_forward, 0 * delivery)
    strike = optional([trade.strike for trade in trades])
    value = against(None if strike is None else strike * payment.discount)
    return Position(
        timeline,
        [Baskets(payment, owner, observed, logarithmic=True)],
        measures={
            "forward_rate" if is_forward else "futures_rate": FromPrice(1 / payment.discount)
        },
        value=value,
        further_slopes=[to_discounts(owner, payment.pay, value.of(0 * delivery))],
    )


def option(trades: Sequence[YieldOption], market: Market) -> Position:
    timeline = lone_timeline(market.setting.valuation_date, trades[0].expiry)
    expiry = expiries(timeline, [trade.expiry for trade in trades])
    legs = [leg for trade in trades for leg in trade.legs]
    owner = np.repeat(np.arange(len(trades)), [len(trade.legs) for trade in trades])
    sign = signs(trade.right for trade in trades)
    weight = floats(leg.weight for leg in legs) * sign[owner]
    observed = observed_yields(
        market, timeline, owner, expiry[owner], [leg.tenor for leg in legs], weight
    )
    payment = lump(market, expiry, -sign * column_of(trades, "strike"))
    return Position(timeline, [Baskets(payment, owner, observed, logarithmic=True, optional=True)])
