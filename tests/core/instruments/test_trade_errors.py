import pytest

FLAT = {"type": "flat", "rate": 0.03}
CURVE = FLAT | {"valuation_date": "2026-03-16", "index": "EUR-ESTR"}
MARKET = {
    "curve": CURVE,
    "forecast_curves": {"EUR-EURIBOR-6M": CURVE | {"index": "EUR-EURIBOR-6M"}},
    "fixings": {"EUR-ESTR": {"2026-03-09": 0.02, "2026-03-10": 0.02, "2026-03-12": 0.02}},
    "model": {"type": "hull_white", "mean_reversion": 0.03, "volatility": 0.01},
}
LEGS = {"side": "payer", "fixed_rate": 0.03, "index": "EUR-ESTR"}
SWAP = {"type": "swap", "start": "2026-06-17", "maturity": "2031-06-17", **LEGS}
SWAPTION = SWAP | {"type": "swaption", "expiry": "2026-06-15"}
FRA = {"type": "fra", "start": "3M", "end": "9M", **LEGS}
CAP = {"type": "cap", "index": "EUR-EURIBOR-6M", "tenor": "2Y", "strike": 0.03}
BOND = {"start": "2026-01-10", "maturity": "2030-06-15", "coupon": 0.04, "frequency": "annual"}
CALL = {"type": "bond_option", "bond": BOND, "right": "call", "strike": 99, "expiry": "2027-01-15"}
UNDATED = {"type": "swap", "side": "payer", "fixed_rate": 0.03, "start": 0.5, "maturity": 3}


def steps(*pairs):
    return {"notional_schedule": [{"date": date, "notional": size} for date, size in pairs]}


AMORTISING = SWAP | steps(("2028-06-17", 50))
LONG_FIRST = {"type": "bond", "first_coupon": "2027-06-15", **BOND}
TERM_SWAP = SWAP | {"index": "EUR-EURIBOR-6M"}

# A sound trade, the change that spoils it, the error's code, and what its message must quote.
FAULTS = [
    (SWAP, {"maturity": "2026-05-20"}, "invalid_terms", ["2026-05-20", "2026-06-17"]),
    (SWAP, {"start": "2026-06-20", "maturity": "2026-06-21"}, "invalid_terms", ["2026-06-22"]),
    (SWAP, {"maturity": "2101-06-17"}, "date_out_of_range", ["2101-06-17", "TARGET"]),
    (SWAP, {"maturity": "2100-12-31"}, "date_out_of_range", ["2101-01-03", "TARGET"]),
    (SWAP, {"maturity": "190Y"}, "date_out_of_range", ["2199"]),
    (SWAP, {"start": "2026-03-09"}, "missing_fixing", ["EUR-ESTR", "2026-03-11", "`fixings`"]),
    (TERM_SWAP, {"start": "2024-06-17"}, "missing_fixing", ["EUR-EURIBOR-6M", "2025-12-15"]),
    (UNDATED, {"start": -0.5, "maturity": 2.5}, "missing_fixing", ["`current_fixing`"]),
    (SWAP, {"current_fixing": 0.02}, "invalid_terms", ["`current_fixing`", "`fixings`"]),
    (SWAP, {"index": "EUR-EURIBOR-3M"}, "missing_curve", ["EUR-EURIBOR-3M", "`forecast_curves`"]),
    (SWAP, {"index": "USD-SOFR"}, "missing_curve", ["USD-SOFR", "one currency"]),
    (AMORTISING, steps(("2028-09-17", 50)), "invalid_terms", ["2028-09-17"]),
    (AMORTISING, steps(("2028-06-17", -50)), "invalid_terms", ["-50", "same sign"]),
    (AMORTISING, steps(("2028-06-17", 5), ("2028-06-19", 6)), "invalid_terms", ["two steps"]),
    (FRA, {"end": "2M"}, "invalid_terms", ["2026-05-18"]),
    (FRA, {"payment": "start_discounted"}, "invalid_terms", ["EUR-ESTR", "`end`"]),
    (CAP, {"tenor": "6M"}, "invalid_terms", ["one period", "`start`"]),
    (SWAPTION, {"expiry": "2026-03-13"}, "expired", ["`expiry`", "2026-03-13"]),
    (SWAPTION, {"expiry": "2026-07-01"}, "invalid_terms", ["2026-06-17", "2026-07-01"]),
    (CALL, {"expiry": "2026-03-15"}, "expired", ["2026-03-15"]),
    (CALL, {"expiry": "2030-06-15"}, "invalid_terms", ["2030-06-15", "`expiry`"]),
    (LONG_FIRST, {"first_coupon": "2027-06-16"}, "invalid_terms", ["`first_coupon`", "2027-06-16"]),
    (LONG_FIRST, {"first_coupon": "2025-06-15"}, "invalid_terms", ["`first_coupon`", "2025-06-15"]),
]


@pytest.mark.parametrize(("sound", "change", "code", "quoted"), FAULTS)
def test_a_bad_trade_says_why_and_leaves_its_neighbours_alone(api, sound, change, code, quoted):
    [alone] = api.values([sound], **MARKET)
    answer = api.price([sound, sound | change | {"id": "bad"}, sound], **MARKET)
    before, bad, after = answer["results"]
    assert set(bad) == {"id", "error"}
    assert bad["error"]["code"] == code
    assert [text for text in quoted if text not in bad["error"]["detail"]] == []
    assert [before["value"], after["value"]] == pytest.approx([alone] * 2, abs=1e-12)
    assert answer["total"] == pytest.approx({"value": 2 * alone, "priced": 2, "failed": 1})


def test_every_fault_in_one_book_lands_on_its_own_trade(api):
    book = [trade for sound, change, *_ in FAULTS for trade in (sound | change, sound)]
    results = api.price(book, **MARKET)["results"]
    assert [result["error"] for result in results[::2]] == [
        api.error(trade, **MARKET) for trade in book[::2]
    ]
    values = [result["value"] for result in results[1::2]]
    assert values == pytest.approx(api.values(book[1::2], **MARKET), abs=1e-12)


@pytest.mark.parametrize("option", [SWAPTION, CAP, CALL])
def test_an_option_needs_a_model(api, option):
    error = api.error(option, FLAT | {"valuation_date": "2026-03-16"})
    assert error["code"] == "missing_model"
    assert "`model`" in error["detail"]


@pytest.mark.parametrize(("trade", "cause"), [(FRA, "EUR-ESTR"), (LONG_FIRST, "2026-01-10")])
def test_a_date_or_an_index_needs_a_valuation_date(api, trade, cause):
    error = api.error(trade, FLAT)
    assert error["code"] == "missing_valuation_date"
    assert cause in error["detail"]
    assert "`valuation_date`" in error["detail"]


def test_a_value_too_large_for_a_float_is_an_error(api):
    points = [{"maturity": 1, "value": 1e-9}, {"maturity": 1.01, "value": 1}]
    curve = {"type": "discount_factors", "points": points}
    assert api.error({"type": "bond", "maturity": 100}, curve)["code"] == "not_computable"
