"""Mortgage pools, and their tranches."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from app.core.arrays import INSTANT, Floats, column_of, is_first, is_last, rows, running_sum, sum_by
from app.core.claims.claims import Claim, Exercises, Payments, Rights
from app.core.claims.market import Market
from app.core.claims.positions import Position
from app.core.dates.timelines import Timeline
from app.core.instruments.bonds import price_measures
from app.core.instruments.columns import optional
from app.core.legs.bonds import Bonds
from app.core.legs.floating import with_rates
from app.core.legs.leg import Leg, principal_leg
from app.core.legs.setting import Conventions
from app.schemas.instruments.mortgages import Mortgage

# The standard prepayment model: the yearly rate rises evenly by month, to 6% in month 30.
_PSA_MONTHS, _PSA_PEAK = 30, 0.06
# Which of a prepayment, the interest given up and the principal given up falls to each strip.
_STRIPS = {"principal_only": (True, False, True), "interest_only": (False, True, False)}


def _scheduled(trades: Sequence[Mortgage], periods: Leg, coupon: Floats) -> Floats:
    """The share of today's principal that is outstanding after each payment, if none is prepaid."""
    owner, count = periods.owner, len(trades)
    if trades[0].amortization == "bullet":
        return np.where(is_last(owner), 0.0, 1.0)
    worth = np.ones(len(owner))
    if trades[0].amortization == "level":
        worth = np.exp(-running_sum(owner, np.log1p(coupon[owner] * periods.accrual)))
    later = running_sum(np.flip(owner).copy(), np.flip(worth).copy())[::-1] - worth
    return later / worth / sum_by(owner, worth, count)[owner]


def _surviving(trades: Sequence[Mortgage], periods: Leg, timeline: Timeline) -> Floats:
    """The share of the pool that has not prepaid, after each payment."""
    first, owner = trades[0], periods.owner
    years = running_sum(owner, periods.accrual)
    if (cpr := optional([trade.cpr for trade in trades])) is not None:
        return np.exp(years * np.log1p(-cpr[owner]))
    if (speed := optional([trade.psa for trade in trades])) is None:
        return np.ones(len(owner))
    age = np.zeros(len(owner))
    if first.start is not None:
        start = timeline.locate([trade.start for trade in trades])[owner]
        age = np.rint((periods.start[np.searchsorted(owner, owner)] - start) * 12)
    ramp = np.arange(1, _PSA_MONTHS + 1) * (_PSA_PEAK / _PSA_MONTHS)
    monthly = np.log1p(-np.outer(speed / 100, ramp)) / 12
    by_month = np.cumsum(monthly, axis=1) - monthly

    def log_survival(months: Floats) -> Floats:
        whole = np.minimum(months, _PSA_MONTHS - 1).astype(np.int64)
        return by_month[owner, whole] + (months - whole) * monthly[owner, whole]

    return np.exp(log_survival(age + 12 * years) - log_survival(age))


def mortgage(trades: Sequence[Mortgage], market: Market) -> Position:
    first, today = trades[0], np.zeros(len(trades))
    unit = Bonds([trade.model_copy(update={"coupon": 1.0}) for trade in trades], market.setting)
    periods, timeline = unit.legs(today)[0], unit.timeline
    owner, coupon = periods.owner, column_of(trades, "coupon")
    after = _scheduled(trades, periods, coupon) * _surviving(trades, periods, timeline)
    before = np.where(is_first(owner), 1.0, np.roll(after, 1))
    interest = replace(periods, notional=before, rate=coupon[owner])
    principal = rows(principal_leg(periods.pay, before - after, owner), before != after)

    legs, rate = [interest, principal], coupon
    if first.tranche == "principal_only":
        legs, rate = [principal], today
    elif first.tranche == "interest_only":
        legs = [interest]
    elif (share := optional([trade.share for trade in trades])) is not None:
        conventions = Conventions(timeline, None, 0, "ACT/365F")
        fixing = optional([trade.current_fixing for trade in trades])
        floating = with_rates(
            replace(interest, kind="floating"), market.setting, conventions, fixing
        )
        running = sum_by(owner, market.rates(floating) * is_first(owner), len(trades))
        if first.tranche == "floater":
            legs, rate = [floating.scaled(share), principal.scaled(share)], share * running
        else:
            legs = [interest, floating.scaled(-share), principal.scaled(1 - share)]
            rate = coupon - share * running

    claims: list[Claim] = [Payments(market.flows(leg)) for leg in legs]
    # A floater is worth par after each payment, so a prepayment at par does not move it.
    if first.prepayment == "optimal" and first.tranche != "floater":
        by_issuer = np.ones(len(owner), np.bool_)
        chances = Exercises(owner, periods.pay, after, periods.pay + INSTANT, by_issuer)
        given_up = [
            market.flows(leg).scaled(-np.ones(len(trades))) for leg in (interest, principal)
        ]
        keys, strip = [each.pay for each in given_up], _STRIPS.get(first.tranche)
        claims.append(Rights(rows(chances, after > 0), given_up, keys, market.curve, strip=strip))
    return Position(timeline, claims, legs, price_measures(rate * unit.accrued(today)))
