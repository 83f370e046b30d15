"""Futures quotes in a bootstrap, with their convexity given or taken from a model."""

from datetime import date, timedelta

import pytest
import QuantLib as ql

from tests.support.equilibrium import CIR
from tests.support.gaussian import MODELS, hjm

PRICES = {"H26": 96.3, "M26": 96.45, "U26": 96.6, "Z26": 96.55, "H29": 96.1}
TODAY = date(2026, 2, 10)


def futures_curve(index, prices, **fields):
    quotes = [{"type": "future", "start": code, "price": price} for code, price in prices.items()]
    curve = {"type": "quotes", "valuation_date": str(TODAY), "index": index, "quotes": quotes}
    return curve | fields


def as_trades(api, curve, model, name, **fields):
    """One measure of each quote's future."""
    terms = {"type": "rate_future", "index": curve["index"]}
    book = [terms | {"start": quote["start"]} for quote in curve["quotes"]]
    return [result["measures"][name] for result in api.results(book, curve, model=model, **fields)]


def fixings(last=TODAY - timedelta(1)):
    return {str(last - timedelta(back)): 0.036 + 0.0001 * (back % 9) for back in range(70)}


@pytest.mark.parametrize("index", ["EUR-EURIBOR-3M", "DKK-CIBOR-3M", "USD-SOFR"])
@pytest.mark.parametrize("model", ["piecewise", "three_factors"])
def test_quotes_with_a_models_convexity_reprice_as_trades_under_it(api, index, model):
    curve = futures_curve(index, PRICES, convexity_model=MODELS[model], interpolation="log_cubic")
    prices = as_trades(api, curve, MODELS[model], "futures_price")
    assert prices == pytest.approx(list(PRICES.values()), abs=1e-9)
    assert as_trades(api, curve, MODELS[model], "convexity_adjustment")[-1] > 1e-4


@pytest.mark.parametrize("index", ["EUR-EURIBOR-3M", "USD-SOFR"])
@pytest.mark.parametrize("fields", [{}, {"convexity_model": MODELS["ho_lee"]}])
def test_a_given_adjustment_comes_off_the_futures_rate_and_overrides_the_model(api, index, fields):
    curve, expected = futures_curve(index, PRICES, **fields), []
    for number, quote in enumerate(curve["quotes"]):
        quote["convexity_adjustment"] = number * 1e-4
        expected.append(1 - quote["price"] / 100 - number * 1e-4)
    forwards = as_trades(api, curve, MODELS["ho_lee"], "forward_rate")
    assert forwards == pytest.approx(expected, abs=1e-11)


def test_a_stored_models_convexity_is_quantlibs_bias(api):
    model = {"type": "hull_white", "mean_reversion": 0.03, "volatility": 0.015, "name": "desk"}
    assert api.http.post("/v1/models", json=model).status_code == 201
    quote = {"type": "future", "start": 5, "end": 5.25, "price": 95}
    curve = {
        "type": "quotes",
        "quotes": [quote],
        "convexity_model": {"type": "stored", "id": "desk"},
    }
    stored = api.store_curve(curve)
    (point,) = api.rates(stored["id"], [5], forward_tenor=0.25, compounding="simple")
    bias = ql.HullWhite.convexityBias(95, 5, 5.25, 0.015, 0.03)
    assert point["forward_rate"] == pytest.approx(0.05 - bias, abs=1e-11)
    assert abs(stored["pillars"][0]["repricing_error"]) < 1e-10


@pytest.mark.parametrize("last", [TODAY - timedelta(1), TODAY], ids=["yesterday", "today"])
@pytest.mark.parametrize("fields", [{}, {"convexity_model": MODELS["three_factors"]}])
def test_a_future_part_way_through_its_period_reprices_as_a_trade(api, fields, last):
    prices = {"Z25": 96.2} | PRICES
    curve = futures_curve("USD-SOFR", prices, **fields)
    model = fields.get("convexity_model", hjm((0, 0)))
    found = as_trades(api, curve, model, "futures_price", fixings={"USD-SOFR": fixings(last)})
    assert found == pytest.approx(list(prices.values()), abs=1e-9)


def test_a_stored_curve_keeps_the_fixings_of_its_running_future(api):
    stored = api.store_curve(futures_curve("USD-SOFR", {"Z25": 96.2}, fixings=fixings()))
    future = {"type": "rate_future", "index": "USD-SOFR", "start": "Z25"}
    request = {"model": hjm((0, 0)), "fixings": {"USD-SOFR": fixings()}}
    (result,) = api.results([future], {"type": "stored", "id": stored["id"]}, **request)
    assert result["measures"]["futures_price"] == pytest.approx(96.2, abs=1e-9)


@pytest.mark.parametrize(
    ("curve", "pointer", "named"),
    [
        (futures_curve("USD-SOFR", {"Z25": 96.2}), "/quotes/0", "2025-12-17"),
        (futures_curve("EUR-EURIBOR-3M", {"Z25": 96.2}), "/quotes/0", "already known"),
        (futures_curve("USD-SOFR", PRICES, convexity_model=CIR), "/convexity_model", "hull_white"),
    ],
)
def test_a_futures_curve_that_cannot_be_built_says_why(api, curve, pointer, named):
    (error,) = api.refused("/v1/curves", curve)["errors"]
    assert error["pointer"] == pointer
    assert named in error["detail"]
