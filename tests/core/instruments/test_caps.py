import math
import random

import pytest
import QuantLib as ql
from scipy.integrate import quad

from tests.support.quantlib import (
    OVERNIGHT_INDEXES,
    SIGNS,
    TERM_INDEXES,
    Market,
    coupon_flows,
)


def random_strip(rng, market):
    strip = {"type": rng.choice(["cap", "floor"]), "index": market.index}
    strip["strike"] = market.near_rate(rng)
    if rng.random() < 0.4:
        return strip | {"tenor": rng.choice(["1Y", "2Y", "5Y"])}
    start, maturity = market.random_day(rng, -400, 400), market.random_day(rng, 450, 2000)
    return strip | {"start": start, "maturity": maturity}


def hull_white_market(rng, index, **fields):
    market = Market(rng, index, **fields)
    market.add_hull_white(rng)
    market.add_fixings(rng, today_too=rng.random() < 0.5)
    return market


def coupons(market, strip):
    leg = market.floating_leg(strip)
    if "start" not in strip and market.index in TERM_INDEXES:
        leg = leg[1:]
    return [ql.as_floating_rate_coupon(each) for each in leg if each.date() > market.today]


def term_caplet(market, coupon, strike, sign):
    fixed = coupon.nominal() * coupon.accrualPeriod() * strike
    if coupon.fixingDate() <= market.today:
        return max(sign * (coupon.amount() - fixed), 0) * market.discount.discount(coupon.date())
    flows = [*coupon_flows(coupon, sign), (-sign * fixed, coupon.date())]
    return market.option(coupon.fixingDate(), flows)


def overnight_caplet(market, coupon, strike, sign):
    """Black's formula on the period's growth, whose variance fades as its days are fixed."""
    index = coupon.index()
    unfixed = index.fixingCalendar().adjust(
        market.today + int(index.hasHistoricalFixing(market.today))
    )
    start = market.time(max(coupon.accrualStartDate(), unfixed))
    end = max(market.time(coupon.accrualEndDate()), start)

    def squared_volatility(time):
        near, far = (math.exp(-market.reversion * max(each - time, 0)) for each in (start, end))
        return (market.volatility * (near - far) / market.reversion) ** 2

    variance = quad(squared_volatility, 0, start)[0] + quad(squared_volatility, start, end)[0]
    accrual, discount = coupon.accrualPeriod(), market.discount.discount(coupon.date())
    growths = 1 + accrual * strike, 1 + accrual * coupon.rate()
    return 100 * ql.blackFormula(sign, *growths, math.sqrt(variance), discount)


def check(api, market, strips, caplet):
    for strip, value in zip(strips, api.values(strips, **market.request), strict=True):
        terms = strip["strike"], SIGNS[strip["type"]]
        expected = sum(caplet(market, coupon, *terms) for coupon in coupons(market, strip))
        assert value == pytest.approx(expected, abs=1e-9), strip


@pytest.mark.parametrize("index", TERM_INDEXES)
def test_with_no_spot_lag_caps_and_floors_agree_with_quantlibs_engine(api, index):
    # The engine runs the volatility to the period's start, which is the fixing only with no lag.
    rng = random.Random(index)
    market = hull_white_market(rng, index)
    strips = [random_strip(rng, market) | {"spot_lag": 0} for _ in range(15)]
    for strip, value in zip(strips, api.values(strips, **market.request), strict=True):
        kind = ql.Cap if strip["type"] == "cap" else ql.Floor
        oracle = kind(coupons(market, strip), [strip["strike"]])
        oracle.setPricingEngine(ql.AnalyticCapFloorEngine(market.model, market.discount))
        assert value == pytest.approx(oracle.NPV(), abs=1e-9), strip


@pytest.mark.parametrize("two_curves", [False, True])
@pytest.mark.parametrize("index", TERM_INDEXES[:2])
def test_a_term_caplet_is_an_option_that_expires_at_its_fixing(api, index, two_curves):
    rng = random.Random(f"{index} {two_curves}")
    market = hull_white_market(rng, index, two_curves=two_curves)
    check(api, market, [random_strip(rng, market) for _ in range(12)], term_caplet)


@pytest.mark.parametrize("index", OVERNIGHT_INDEXES)
def test_an_overnight_caplet_stays_an_option_through_its_period(api, index):
    rng = random.Random(index)
    market = hull_white_market(rng, index, two_curves=True)
    strips = [random_strip(rng, market) | {"float_frequency": "quarterly"} for _ in range(12)]
    check(api, market, strips, overnight_caplet)


def test_in_year_fractions_a_cap_is_puts_on_zeros_without_the_first_period(api):
    rng = random.Random(0)
    market = Market(rng)
    market.add_hull_white(rng)
    strike = market.near_rate(rng)
    cap = {"type": "cap", "maturity": 3, "frequency": "semiannual", "strike": strike}
    face = 1 + strike / 2
    puts = [
        market.model.discountBondOption(ql.Option.Put, 1 / face, half / 2, half / 2 + 0.5)
        for half in range(1, 6)
    ]
    assert api.values([cap], **market.request) == pytest.approx([100 * face * sum(puts)], abs=1e-10)
