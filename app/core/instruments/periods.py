"""Trades on single periods' rates: FRAs, caps and floors."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from app.core.arrays import INSTANT, Floats, floats, is_first, rows
from app.core.claims.claims import Caplets, Payments
from app.core.claims.market import Market
from app.core.claims.positions import Position, RateOptions
from app.core.curves.flows import Flows
from app.core.dates.schedules import schedule, single_periods
from app.core.faults import UnpriceableError, refuse
from app.core.instruments.columns import current_fixings, signs
from app.core.legs.floating import floating_leg
from app.core.legs.leg import Leg
from app.core.legs.swaps import spans, times_of
from app.schemas.conventions import INDEXES, MONTHS
from app.schemas.instruments import Cap, Floor, Fra


def fra(trades: Sequence[Fra], market: Market) -> Position:
    first, count = trades[0], len(trades)
    conventions = market.setting.conventions(first, first.index, *times_of(first))
    timeline = conventions.timeline
    grid, periods = single_periods(timeline, *spans(trades, timeline))
    discounted = first.payment == "start_discounted"
    if discounted and conventions.overnight:
        raise UnpriceableError(
            "invalid_terms",
            f"{first.index} is known only at the period's end, so pay at the `end`.",
        )
    if discounted:
        periods = rows(periods, periods.start > INSTANT)
    floating = floating_leg(market.setting, conventions, grid, periods, current_fixings(trades))
    rate, sign = market.rates(floating), signs(trade.side for trade in trades)
    if discounted:
        # Discounting at the forward rate is exact here: the payment is a sum of bond prices.
        notional = 1 / (1 + rate * floating.accrual)
        floating = replace(floating, pay=floating.start, notional=notional)
    fixed = replace(floating, kind="fixed", rate=np.zeros(len(rate)), projection=None)
    legs = [
        fixed.plus(floats(trade.fixed_rate for trade in trades)).times(-sign),
        floating.times(sign),
    ]
    forward_rate = np.full(count, np.nan)
    forward_rate[floating.owner] = rate
    claims = [Payments(market.flows(leg)) for leg in legs]
    return Position(timeline, claims, legs, {"forward_rate": forward_rate})


def cap_or_floor(trades: Sequence[Cap | Floor], market: Market) -> Position:
    first, count = trades[0], len(trades)
    conventions = market.setting.conventions(first, first.index, *times_of(first))
    timeline = conventions.timeline
    frequency = first.frequency or first.float_frequency or INDEXES[first.index or ""].frequency
    grid, periods = schedule(timeline, *spans(trades, timeline), MONTHS[frequency], first.stub)
    if first.start is None and not conventions.overnight:
        periods = rows(periods, ~is_first(periods.owner))
        refuse(
            np.bincount(periods.owner, minlength=count) == 0,
            "invalid_terms",
            lambda _: (
                f"The {first.type} has one period, and without `start` the first is dropped. "
                "Give `start`, or a later maturity."
            ),
        )
    leg = floating_leg(market.setting, conventions, grid, periods, current_fixings(trades))
    strike = floats(trade.strike for trade in trades)
    sign = np.full(count, 1.0 if first.type == "cap" else -1.0)
    flows = market.flows(leg.plus(-strike).times(sign))
    quoted = _as_quoted(leg, flows, strike, sign)
    leg = replace(leg, kind="caplet" if first.type == "cap" else "floorlet")
    return Position(timeline, [Caplets(flows)], [leg], quoted=quoted)


def _as_quoted(leg: Leg, flows: Flows, strike: Floats, sign: Floats) -> RateOptions:
    """A term rate's volatility runs to its fixing. An overnight rate's fades over its period."""
    assert flows.ratio is not None
    ratio, strike, sign = flows.ratio, strike[leg.owner], sign[leg.owner]
    fading = np.maximum(ratio.fixing - ratio.top, 0) ** 3 / (3 * (leg.end - leg.start) ** 2)
    years = np.clip(ratio.fixing, 0, ratio.top) + fading * (ratio.weight != 0)
    forward = strike + sign * np.divide(
        flows.forecast, leg.accrual, out=0 * strike, where=leg.accrual > 0
    )
    return RateOptions(leg.owner, leg.accrual * flows.discount, forward, strike, sign, years)
