import math

import numpy as np
import pytest
import QuantLib as ql
from scipy.integrate import quad

from tests.support.gaussian import MODELS, positive_part
from tests.support.quantlib import CLOCK, SIGNS, day
from tests.support.scenes import Scene


def asset_option(right, expiry, correlation):
    asset = {"spot": 52, "volatility": 0.2, "rate_correlation": correlation}
    return {"type": "asset_option", "asset": asset, "right": right, "expiry": expiry, "strike": 60}


@pytest.mark.parametrize("dated", [False, True])
@pytest.mark.parametrize("model", MODELS)
def test_an_asset_option_takes_the_variance_of_the_forward_price(api, model, dated):
    scene = Scene(model, dated=dated)
    law = scene.law
    for right, correlation in (("call", 0.6), ("put", -1), ("call", 0)):
        when = scene.point(1, 9)
        expiry = scene.years(when)

        def squared_volatility(s, expiry=expiry, correlation=correlation):
            bond = law.volatility(s, expiry)
            with_asset = correlation * law.correlation[0] @ bond
            return 0.2**2 + 2 * 0.2 * with_asset + bond @ law.correlation @ bond

        deviation = math.sqrt(quad(squared_volatility, 0, expiry, points=law.breaks)[0])
        expected = ql.blackFormula(SIGNS[right], 60 * law.discount(expiry), 52, deviation)
        option = asset_option(right, when, correlation) | {"notional": 700}
        assert api.values([option], **scene.request) == pytest.approx([7 * expected], abs=1e-9)


@pytest.mark.parametrize("correlation", [-0.7, 0.5])
def test_the_rate_correlation_has_the_sign_of_quantlibs_hybrid_engine(api, correlation):
    scene = Scene("ho_lee")
    scene.add_hull_white(scene.rng)
    expiry = scene.point(4, 6)
    surface = ql.BlackConstantVol(scene.today, ql.NullCalendar(), 0.2, CLOCK)
    process = ql.BlackScholesProcess(
        ql.makeQuoteHandle(52), scene.discount, ql.BlackVolTermStructureHandle(surface)
    )
    payoff = ql.PlainVanillaPayoff(ql.Option.Call, 60)
    oracle = ql.VanillaOption(payoff, ql.EuropeanExercise(day(expiry)))
    oracle.setPricingEngine(ql.AnalyticBSMHullWhiteEngine(correlation, process, scene.model))
    values = api.values([asset_option("call", expiry, correlation)], **scene.request)
    assert values == pytest.approx([oracle.NPV()], abs=1e-9)


@pytest.mark.parametrize("dated", [False, True])
@pytest.mark.parametrize(("other", "correlation"), [(0.3, 0.4), (0.3, -1), (0.3, 1), (0.2, 1)])
def test_an_exchange_option_is_an_integral_over_the_two_assets(api, dated, other, correlation):
    scene = Scene("three_factors", dated=dated)
    when = scene.point(0.5, 5)
    option = {
        "type": "exchange_option",
        "receive": {"spot": 105, "volatility": 0.2, "rate_correlation": 0.3},
        "deliver": {"spot": 98, "volatility": other, "rate_correlation": 0.3 * correlation},
        "correlation": correlation,
        "expiry": when,
    }
    rows = np.array([[0.2, 0], [other * correlation, other * math.sqrt(1 - correlation**2)]])
    expected = positive_part(np.array([105, -98]), rows * math.sqrt(scene.years(when)), ())
    assert api.values([option], **scene.request) == pytest.approx([expected], abs=1e-10)
