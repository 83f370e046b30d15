import math
import random

import pytest
import QuantLib as ql

from tests.support.quantlib import (
    CALENDARS,
    INDEXES,
    OVERNIGHT_INDEXES,
    SIGNS,
    TERM_INDEXES,
    Market,
    make_index,
)

FLAT = {"type": "flat", "rate": 0.04}
FRA = {"type": "fra", "side": "payer", "fixed_rate": 0.03}


def random_fra(rng, market, start):
    return FRA | {
        "index": market.index,
        "side": rng.choice(["payer", "receiver"]),
        "fixed_rate": market.near_rate(rng),
        "start": start,
        "tenor": market.index[-2:] if market.index in TERM_INDEXES else "3M",
    }


def coupon(market, fra):
    """The FRA's period, as one of QuantLib's floating coupons."""
    [flow] = market.floating_leg(fra | {"float_frequency": "annual"})
    return ql.as_floating_rate_coupon(flow)


@pytest.mark.parametrize("index", TERM_INDEXES + OVERNIGHT_INDEXES[:3])
def test_a_fra_paid_at_the_end_is_a_floating_coupon_less_a_fixed_one(api, index):
    rng = random.Random(index)
    market = Market(rng, index, two_curves=True)
    market.add_fixings(rng, today_too=False)
    starts = [market.random_day(rng, -75, 200) for _ in range(20)] + ["1M", "9M", "2Y"]
    fras = [random_fra(rng, market, start) for start in starts]
    for fra, result in zip(fras, api.results(fras, **market.request), strict=True):
        flow = coupon(market, fra)
        amount = flow.amount() - 100 * fra["fixed_rate"] * flow.accrualPeriod()
        value = SIGNS[fra["side"]] * amount * market.discount.discount(flow.date())
        assert result["value"] == pytest.approx(value, abs=1e-11), fra
        assert result["measures"]["forward_rate"] == pytest.approx(flow.rate(), abs=1e-13), fra


@pytest.mark.parametrize("two_curves", [False, True])
@pytest.mark.parametrize("index", TERM_INDEXES)
def test_a_fra_paid_at_the_start_agrees_with_quantlibs(api, index, two_curves):
    rng = random.Random(f"{index} {two_curves}")
    market = Market(rng, index, two_curves=two_curves)
    starts = [market.random_day(rng, 12, 900) for _ in range(15)] + ["1M", "9M", "2Y"]
    fras = [random_fra(rng, market, start) | {"payment": "start_discounted"} for start in starts]
    calendar, expected = CALENDARS[INDEXES[index].calendar], []
    for fra in fras:
        span = (calendar.adjust(each, ql.ModifiedFollowing) for each in market.span(fra))
        side = ql.Position.Long if fra["side"] == "payer" else ql.Position.Short
        rate = make_index(index, market.forecast)
        oracle = ql.ForwardRateAgreement(rate, *span, side, fra["fixed_rate"], 100, market.discount)
        expected.append(oracle.NPV())
    assert api.values(fras, **market.request) == pytest.approx(expected, abs=1e-11)


def test_a_fra_that_has_fixed_settles_on_its_fixing_and_then_is_gone(api):
    fra = FRA | {"index": "EUR-EURIBOR-3M", "tenor": "3M", "payment": "start_discounted"}
    values = api.values(
        [fra | {"start": "2026-03-17"}, fra | {"start": "2026-03-16"}],
        FLAT | {"valuation_date": "2026-03-16"},
        fixings={"EUR-EURIBOR-3M": {"2026-03-13": 0.05}},
    )
    settlement = 100 * 0.02 * (92 / 360) / (1 + 0.05 * 92 / 360)
    assert values == pytest.approx([settlement * math.exp(-0.04 / 365), 0], abs=1e-13)


def test_on_one_curve_both_payments_are_worth_the_same_two_bonds(api):
    fra = FRA | {"start": 1, "end": 1.5}
    expected = 100 * (math.exp(-0.04) - 1.015 * math.exp(-0.06))
    values = api.values([fra, fra | {"payment": "start_discounted"}], FLAT)
    assert values == pytest.approx([expected] * 2, abs=1e-12)
