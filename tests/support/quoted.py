"""Quoted models, and QuantLib's engines for them."""

import random

import QuantLib as ql

from tests.support.quantlib import (
    CLOCK,
    DAY_COUNTS,
    SIGNS,
    Market,
    conventions,
    make_index,
    make_schedule,
)

EURIBOR = "EUR-EURIBOR-6M"
FLAT = {"type": "flat", "rate": 0.03}
DATED = FLAT | {"valuation_date": "2026-03-16"}
BLACK = {"type": "black", "volatility": 0.22, "shift": 0.04}
BACHELIER = {"type": "bachelier", "volatility": 0.0085}
SABR = {"type": "sabr", "alpha": 0.04, "beta": 0.4, "rho": -0.3, "nu": 0.45, "shift": 0.04}
MATRIX = {
    "type": "swaption_matrix",
    "expiries": ["6M", "2Y", "5Y"],
    "tenors": ["2Y", "5Y", "10Y"],
    "values": [[0.011, 0.010, 0.009], [0.0102, 0.0091, 0.0085], [0.008, 0.0079, 0.007]],
}
CUBE = {
    "type": "sabr_cube",
    "expiries": [1, 5],
    "tenors": [2, 10],
    "alpha": [[0.04, 0.035], [0.03, 0.028]],
    "beta": 0.5,
    "rho": [[-0.1, -0.3], [0.2, -0.5]],
    "nu": [[0.6, 0.5], [0.35, 0.3]],
}
SURFACE = {
    "type": "caplet_surface",
    "expiries": [0.5, 2, 6],
    "strikes": [0.01, 0.03, 0.06],
    "values": [[0.007, 0.006, 0.009], [0.009, 0.008, 0.011], [0.008, 0.0075, 0.0095]],
}


def seeded(seed, index=EURIBOR):
    rng = random.Random(str(seed))
    return rng, Market(rng, index, two_curves=True)


def formula(model, sign, forward, strike, years):
    """QuantLib's undiscounted price under a model with one volatility or one smile."""
    shift = model.get("shift", 0.0)
    if model["type"] == "bachelier":
        return ql.bachelierBlackFormula(sign, strike, forward, model["volatility"] * years**0.5)
    volatility = model.get("volatility")
    if model["type"] == "sabr":
        parameters = (model[name] for name in ("alpha", "beta", "nu", "rho"))
        volatility = ql.sabrVolatility(strike + shift, forward + shift, years, *parameters)
    return ql.blackFormula(sign, strike, forward, volatility * years**0.5, 1.0, shift)


def random_swaptions(rng, market, count=20):
    return [
        {
            "type": "swaption",
            "index": market.index,
            "side": rng.choice(["payer", "receiver"]),
            "expiry": rng.choice(["2Y", f"{rng.randint(1, 99)}M", market.random_day(rng, 9, 3000)]),
            "tenor": rng.choice(["1Y", "2Y", "3Y", "7Y", "12Y"]),
            "fixed_rate": market.near_rate(rng),
        }
        for _ in range(count)
    ]


def swaption_engine(market, model):
    quote = ql.QuoteHandle(ql.SimpleQuote(model["volatility"]))
    if model["type"] == "bachelier":
        return ql.BachelierSwaptionEngine(market.discount, quote, CLOCK)
    return ql.BlackSwaptionEngine(market.discount, quote, CLOCK, model["shift"])


def swaption_value(market, terms, engine):
    standard = conventions(terms)
    swap = ql.VanillaSwap(
        SIGNS[terms["side"]],
        100,
        make_schedule(*market.span(terms), standard.fixed_frequency, standard),
        terms["fixed_rate"],
        DAY_COUNTS[standard.fixed_day_count],
        make_schedule(*market.span(terms), standard.float_frequency, standard),
        make_index(market.index, market.forecast),
        terms.get("spread", 0.0),
        DAY_COUNTS[standard.float_day_count],
    )
    settlement = {
        "physical": (ql.Settlement.Physical, ql.Settlement.PhysicalOTC),
        "cash": (ql.Settlement.Cash, ql.Settlement.ParYieldCurve),
        "collateralized_cash": (ql.Settlement.Cash, ql.Settlement.CollateralizedCashPrice),
    }[terms.get("settlement", "physical")]
    option = ql.Swaption(swap, ql.EuropeanExercise(market.expiry(terms)), *settlement)
    option.setPricingEngine(engine)
    return option.NPV()


def cap_value(market, terms, model_at):
    """On a term rate. `model_at` gives the model of the caplet that fixes on a date."""
    leg, value = market.floating_leg(terms), 0.0
    for coupon in map(ql.as_floating_rate_coupon, leg if "start" in terms else leg[1:]):
        if coupon.date() <= market.today:
            continue
        sign, years = SIGNS[terms["type"]], market.time(coupon.fixingDate())
        rate = max(sign * (coupon.rate() - terms["strike"]), 0)
        if years > 0:
            model = model_at(coupon.fixingDate())
            rate = formula(model, sign, coupon.rate(), terms["strike"], years)
        size = coupon.nominal() * coupon.accrualPeriod()
        value += size * rate * market.discount.discount(coupon.date())
    return value
