"""Trades on one period's rate: FRAs and futures, and options on them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from app.core.arrays import Floats, column_of
from app.core.claims.claims import Caplets, Payments, basket_of
from app.core.claims.market import Market
from app.core.claims.positions import FromPrice, Position
from app.core.claims.slopes import to_ratio
from app.core.curves.flows import Flows
from app.core.faults import refuse
from app.core.instruments.caps import as_quoted
from app.core.instruments.columns import (
    against,
    current_fixings,
    expiries,
    known_in_advance,
    not_after,
    optional,
    signs,
)
from app.core.legs.floating import unpaid, with_rates
from app.core.legs.leg import Leg
from app.core.legs.periods import futures_conventions, one_period
from app.core.legs.setting import Conventions
from app.core.legs.swaps import times_of
from app.schemas.columns import values_of
from app.schemas.instruments.periods import Fra, FraOption, RateFuture, RateFutureOption


def fra(trades: Sequence[Fra], market: Market) -> Position:
    first = trades[0]
    conventions = market.setting.conventions(first, first.index, *times_of(first))
    discounted = first.payment == "start_discounted"
    if discounted:
        known_in_advance(conventions)
    fixed = unpaid("fixed", conventions, *one_period(trades, conventions), in_advance=discounted)
    floating = with_rates(
        replace(fixed, kind="floating"), market.setting, conventions, current_fixings(trades)
    )
    forward_rate = np.full(len(trades), np.nan)
    forward_rate[floating.owner] = rate = market.rates(floating)
    size = signs(values_of(trades, "side"))
    if discounted:
        # Discounting at the forward rate is exact here: the payment is a sum of bond prices.
        size[floating.owner] /= 1 + rate * floating.accrual
    legs = [
        fixed.plus(column_of(trades, "fixed_rate")).scaled(-size),
        floating.scaled(size),
    ]
    claims = [Payments(market.flows(leg)) for leg in legs]
    slopes, (paid, received) = [], (claim.flows for claim in claims)
    if discounted and (ratio := received.ratio) and floating.projection:
        worth = (paid.forecast + received.forecast) * paid.discount
        growth = floating.accrual * floating.projection.gearing * ratio.forward
        slopes = to_ratio(paid.owner, ratio, -worth * growth / (1 + rate * floating.accrual))
    measures = {"forward_rate": forward_rate}
    return Position(conventions.timeline, claims, legs, measures, further_slopes=slopes)


def _running_period(
    trades: Sequence[FraOption | RateFuture | RateFutureOption],
    market: Market,
    conventions: Conventions,
) -> Leg:
    """Exactly one row for each trade."""
    grid, periods = one_period(trades, conventions)
    refuse(
        periods.end <= 0,
        "expired",
        lambda i: f"Its period ended at {conventions.timeline.label(periods.end[i])}. Remove it.",
    )
    leg = unpaid("floating", conventions, grid, periods)
    return with_rates(leg, market.setting, conventions, current_fixings(trades))


def _expiries(
    trades: Sequence[FraOption | RateFutureOption], conventions: Conventions, leg: Leg
) -> Floats:
    """An overnight rate keeps moving through its period, and so may an option on it."""
    expiry = expiries(conventions.timeline, values_of(trades, "expiry"))
    if conventions.overnight:
        not_after(conventions.timeline, expiry, leg.end, "the period's end")
    else:
        not_after(conventions.timeline, expiry, leg.start, "the period's `start`")
    return expiry


def _read_by(flows: Flows, expiry: Floats) -> Flows:
    assert flows.ratio is not None
    return replace(flows, ratio=replace(flows.ratio, fixing=np.minimum(flows.ratio.fixing, expiry)))


def fra_option(trades: Sequence[FraOption], market: Market) -> Position:
    first = trades[0]
    conventions = market.setting.conventions(first, first.index, first.expiry, *times_of(first))
    leg = _running_period(trades, market, conventions)
    expiry = _expiries(trades, conventions, leg)
    if first.payment == "expiry":
        leg = replace(leg, pay=expiry)
    strike, sign = column_of(trades, "strike"), signs(values_of(trades, "right"))
    flows = _read_by(market.flows(leg.plus(-strike).scaled(sign)), expiry)
    claim = Caplets(flows) if first.payment == "end" else basket_of(flows, optional=True)
    measures = {"forward_rate": market.rates(leg)}
    quoted = as_quoted(leg, flows, strike, sign)
    return Position(conventions.timeline, [claim], [leg], measures, quoted, priced_by={0: [0]})


def rate_future(trades: Sequence[RateFuture], market: Market) -> Position:
    conventions = futures_conventions(market.setting, trades[0], trades[0].index)
    leg = _running_period(trades, market, conventions)
    today = np.zeros(len(trades))
    rate = market.flows(replace(leg, pay=today, accrual=np.ones(len(today))))
    measures: dict[str, Floats | FromPrice] = {
        "futures_price": FromPrice(-100, 100),
        "futures_rate": FromPrice(),
        "forward_rate": rate.forecast,
        "convexity_adjustment": FromPrice(1, -rate.forecast),
    }
    strike = optional(values_of(trades, "strike"))
    value = against(None if strike is None else 1 - strike / 100, -leg.accrual)
    return Position(conventions.timeline, [basket_of(rate)], measures=measures, value=value)


def rate_future_option(trades: Sequence[RateFutureOption], market: Market) -> Position:
    first = trades[0]
    conventions = futures_conventions(market.setting, first, first.index, first.expiry)
    leg = _running_period(trades, market, conventions)
    leg = replace(leg, pay=_expiries(trades, conventions, leg))
    strike = 1 - column_of(trades, "strike") / 100
    sign = -signs(values_of(trades, "right"))
    flows = market.flows(leg.plus(-strike).scaled(sign))
    claim = basket_of(flows, optional=True)
    quoted = as_quoted(leg, _read_by(flows, leg.pay), strike, sign)
    return Position(conventions.timeline, [claim], [leg], quoted=quoted, priced_by={0: [0]})
