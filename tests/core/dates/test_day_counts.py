import itertools
import random

import pytest

from tests.support.quantlib import DAY_COUNTS, day, random_day

CURVE = {"type": "flat", "rate": 0.03, "valuation_date": "2023-01-02"}
AWKWARD = [
    f"{year}-{rest}"
    for year in (2023, 2024, 2100)
    for rest in ("01-30", "01-31", "02-28", "03-01", "03-31", "08-30", "12-31")
]


def accruals(api, day_count, spans):
    fra = {"type": "fra", "side": "payer", "fixed_rate": 0.03, "float_day_count": day_count}
    trades = [fra | {"start": start, "end": end} for start, end in spans]
    results = api.results(trades, CURVE, cash_flows=True)
    return [result["cash_flows"][0]["accrual"] for result in results]


@pytest.mark.parametrize("name", DAY_COUNTS)
def test_a_day_count_agrees_with_quantlib_on_awkward_and_random_dates(api, name):
    rng = random.Random(name)
    days = {
        *AWKWARD,
        "2024-02-29",
        *(random_day(rng, "2023-02-01", "2033-01-01") for _ in range(8)),
    }
    spans = list(itertools.combinations(sorted(days), 2))
    expected = [DAY_COUNTS[name].yearFraction(day(start), day(end)) for start, end in spans]
    assert accruals(api, name, spans) == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize(("name", "days"), [("30/360", 33), ("30/360-US", 30), ("30E/360", 32)])
def test_the_thirty_day_counts_differ_from_the_end_of_february(api, name, days):
    assert accruals(api, name, [("2023-02-28", "2023-03-31")]) == pytest.approx([days / 360])


@pytest.mark.parametrize(
    ("start", "first_coupon", "periods"),
    [
        ("2024-01-15", "2024-07-15", 1),
        ("2024-03-01", "2024-07-15", 136 / 182),
        ("2023-08-15", "2024-07-15", 153 / 184 + 1),
        ("2023-02-15", "2024-07-15", 150 / 181 + 2),
    ],
)
def test_icma_splits_an_odd_period_over_notional_regular_ones(api, start, first_coupon, periods):
    bond = {"type": "bond", "coupon": 0.05, "frequency": "semiannual", "maturity": "2025-01-15"}
    bond |= {"start": start, "first_coupon": first_coupon}
    [result] = api.results([bond], CURVE, cash_flows=True)
    found = [flow["accrual"] for flow in result["cash_flows"] if flow["kind"] == "coupon"]
    assert found == pytest.approx([periods / 2, 0.5], abs=1e-13)
