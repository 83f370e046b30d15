"""Every spelling of a curve has the id of the same curve written as JSON."""

from datetime import datetime

import pytest

from tests.support.files import EXAMPLES, imported, read, refused, warnings, workbook

DAY = "2026-03-16"
POINTS = {"1M": 0.0372, "18M": 0.0361, "10Y": 0.0421}
CURVE = {
    "type": "par_yields",
    "valuation_date": DAY,
    "frequency": "semiannual",
    "points": [{"maturity": at, "value": value} for at, value in POINTS.items()],
}
OPTIONS = {"type": "par_yields", "date": DAY, "frequency": "semiannual"}
PLAIN = "tenor,rate\n1M,3.72\n18M,3.61\n10Y,4.21\n"
DAILY = 'Date,"1 Mo","18 Mo","10 Yr"\n03/16/2026,3.72,3.61,4.21\n03/13/2026,3.73,N/A,4.25'
SHEET = [["tenor", "rate"], ["1M", 3.72], ["18M", 3.61], ["10Y", 4.21]]

SPELLINGS = {
    "plain": PLAIN,
    "a byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": PLAIN.encode("utf-16-be"),
    "Windows-1252": f"Clôture \u2013 €\n{PLAIN}".encode("cp1252"),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'tenor,rate\n1M,"3,72" \n18M,"3,610"\n10Y,"4,21"',
    "Excel's hint": "sep=;\n" + PLAIN.replace(",", ";"),
    "CR": PLAIN.replace("\n", "\r"),
    "CRLF": PLAIN.replace("\n", "\r\n"),
    "a title and a footer": f"Par yields; close, 16 March\n\n{PLAIN}\n,\nSource: the desk\n",
    "gaps": PLAIN + "20Y,N/A\n30Y,\n",
    "other orders": "RATE,Source,Tenor\n4.21,a,10y\n3.72,b,1m\n3.61,c,18m\n",
    "words": "Maturity,Yield\n1 Mo,3.72\n1.5 Years,3.61\n10 Yr,4.21\n",
    "months": "Tenor (M),rate\n1,3.72\n18,3.61\n120,4.21\n",
    "units in cells": "tenor,rate\n1M,3.72%\n1Y6M,361bp\n10Y,421 BPS\n",
    "a unit in the heading": "tenor,rate (bp)\n1M,372\n18M,361\n10Y,421\n",
    "pasted with no header": "```\n1M\u00a0 3.72\n18M  3.61\n10Y  4.21\n```",
    "a row twice": PLAIN + "10 Yr,4.210\n",
    "days in rows": "date,tenor,rate\n20260313,1M,9\n"
    + "".join(f"16.03.2026,{row}\n" for row in PLAIN.split()[1:]),
    "the Treasury's": DAILY,
    "ISO dates": DAILY.replace("03/16/2026", DAY).replace("03/13/2026", "2026-03-13 00:00:00"),
    "European dates": DAILY.replace("03/16", "16/03").replace("03/13", "13/03"),
    "worded dates": DAILY.replace("03/16/2026", "16-Mar-26").replace("03/13/2026", "Mar 13 2026"),
    "serial dates": DAILY.replace("03/16/2026", "46097"),
    "xlsx": workbook(Notes=[["Read me"]], Curve=[["Par yields"], [], *SHEET]),
    "xlsx in percent format": workbook(
        {"B2": "0.00%", "B3": "0%", "B4": '0.00"%"'},
        Curve=[["tenor", "rate"], ["1M", 3.72 / 100], ["18M", 0.0361], ["10Y", 4.21]],
    ),
    "xlsx with dates": workbook(
        Curve=[["Date", "1 Mo", "18 Mo", "10 Yr"], [datetime(2026, 3, 16), 3.72, 3.61, 4.21]]
    ),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_a_spelling_gives_the_same_id(api, name):
    assert imported(api, SPELLINGS[name], **OPTIONS)["id"] == api.store_curve(CURVE)["id"]


def test_the_treasury_file_needs_only_a_date_and_is_stored(api):
    answer = imported(api, (EXAMPLES / "par_yields.csv").read_bytes(), date=DAY, name="ust")
    assert answer == api.http.get("/v1/curves/ust").json()
    assert answer["curve"]["frequency"] == "semiannual"
    assert answer["curve"]["points"][1] == {"maturity": 0.125, "value": 0.0371}


def test_what_is_left_out_is_said(api):
    said = warnings(imported(api, "tenor,rate,bid\n1Y,4,3\n2Y,.,3\nEnd of file", **OPTIONS))
    assert all(words in said for words in ("value: row 3", "not used: bid", "left out: row 4"))


@pytest.mark.parametrize(
    ("unit", "rate"), [("percent", 0.00045), ("decimal", 0.045), ("bp", 4.5e-6)]
)
def test_the_unit_settles_small_numbers(api, unit, rate):
    curve = read(api, "curve", "tenor,zero rate\n1Y,0.045\n2Y,1%", unit=unit)["curve"]
    assert [point["value"] for point in curve["points"]] == [rate, 0.01]


def test_the_order_of_day_and_month_is_given_or_follows_from_the_date_asked_for(api):
    early = "Date,1 Mo,1 Yr\n03/04/2026,3.7,3.6\n"
    for order, day in (("day_first", "2026-04-03"), ("month_first", "2026-03-04")):
        assert imported(api, early, date_order=order)["curve"]["valuation_date"] == day
    assert "month first" in warnings(imported(api, early, date="2026-03-04"))
    assert "`date_order`" in refused(api, "import", early + "04/03/2026,3,3", date="2026-03-04")


def test_discount_factors_by_date_take_no_unit(api):
    body = "date;discount factor\n16.03.2027;0,965\n16.03.2028;1,002"
    assert read(api, "curve", body, date=DAY, unit="percent")["curve"]["points"] == [
        {"maturity": "2027-03-16", "value": 0.965},
        {"maturity": "2028-03-16", "value": 1.002},
    ]


def test_quotes_in_the_markets_shorthand(api):
    body = """curve,instrument,start,end_or_tenor,rate,price,fixed day count
        EONIA,ois,T+2,1Y,1.9
        EURIBOR6M,depo,,O/N,1.95
        EURIBOR6M,deposit,T+2,6M,2.1
        EURIBOR6M,FRA,,3x9,2.2
        EURIBOR6M,fra,6M,12M,2.25
        EURIBOR6M,future,M27,,,97.6
        EURIBOR6M,IRS,spot,5Y,2.6,,act/360"""
    quotes = [
        {"type": "deposit", "spot_lag": 0, "tenor": "1D", "rate": 0.0195},
        {"type": "deposit", "tenor": "6M", "rate": 0.021},
        {"type": "fra", "start": "3M", "end": "9M", "rate": 0.022},
        {"type": "fra", "start": "6M", "end": "1Y", "rate": 0.0225},
        {"type": "future", "start": "M27", "price": 97.6},
        {"type": "swap", "tenor": "5Y", "rate": 0.026, "fixed_day_count": "ACT/360"},
    ]
    imported(api, body, date=DAY, index="EUR-ESTR", curve="eonia", name="ois")
    index, discount = "EUR-EURIBOR-6M", {"type": "stored", "id": "ois"}
    curve = {"type": "quotes", "valuation_date": DAY, "index": index, "quotes": quotes}
    expected = api.store_curve(curve | {"discount_curve": discount})
    assert imported(api, body, date=DAY, index=index, discount_curve="ois") == expected


def test_a_term_indexs_first_period_is_a_deposit(api):
    options = {"type": "quotes", "date": DAY, "index": "EUR-EURIBOR-6M"}
    curve = read(api, "curve", "tenor,rate\n6M,2.1\n1Y,2.2", **options)["curve"]
    assert [quote["type"] for quote in curve["quotes"]] == ["deposit", "swap"]


KEYED = """date,key,value
20260316,IR_SWAP/RATE/EUR/0D/1D/1D,0.019
20260316,IR_SWAP/RATE/EUR/0D/1D/2D,0.0191
20260316,IR_SWAP/RATE/EUR/2D/1D/1Y,0.02
20260316,IR_SWAP/RATE/USD/2D/1D/1Y,0.04
20260316,MM/RATE/EUR/2D/6M,0.021
20260316,FRA/RATE/EUR/3M/6M,0.05
20260316,FRA/RATE/EUR/3M/6M,0.022
20260316,IR_SWAP/RATE/EUR/2D/6M/2Y,0.023
"""


def test_keys_are_picked_by_index(api):
    def quotes(**options):
        found = imported(api, KEYED, **options)["curve"]["quotes"]
        return [(quote["type"], quote["rate"]) for quote in found]

    assert quotes(index="EUR-ESTR") == [("deposit", 0.019), ("deposit", 0.0191), ("swap", 0.02)]
    kept = quotes(index="EUR-EURIBOR-6M", skip_rows="7")
    assert kept == [("deposit", 0.021), ("fra", 0.022), ("swap", 0.023)]


@pytest.mark.parametrize(
    ("body", "options", "words"),
    [
        ("tenor,rate\n1Y,0.4\n2Y,0.5", OPTIONS, ["Row 3", "0.5% or 50%", "`unit`"]),
        ("tenor,rate\n1Y,0.04\n2Y,0.05\n3Y,4.6", OPTIONS, ["Row 4", "slip", "`unit`"]),
        ("tenor,rate\n1Y,450", OPTIONS, ["Row 2", "450bp", "`unit`"]),
        (PLAIN, OPTIONS | {"unit": "decimal"}, ["Row 2", "below 1"]),
        ("Date,1 Mo,1 Yr\n03/04/2026,3.7,3.6", {}, ["Row 2", "`date_order`"]),
        (DAILY + "\n17/03/2026,1,2,3", {"date": DAY}, ["Rows 2 and 4"]),
        (DAILY, {}, ["2026-03-13 to 2026-03-16", "`date`"]),
        (DAILY, {"date": "2026-03-15"}, ["nearest `date` is 2026-03-16"]),
        (DAILY.replace("03/13", "02/30"), {"date": DAY}, ["Row 3", "not a date"]),
        (PLAIN, {}, ["`type`"]),
        (PLAIN, {"type": "par_yields"}, ["`frequency`"]),
        (PLAIN, OPTIONS | {"compounding": "annual"}, ["`compounding` is not for par_yields"]),
        (PLAIN, {"type": "quotes", "index": "USD-SOFR"}, ["`date`"]),
        (PLAIN, {"units": "percent"}, ["Did you mean `unit`"]),
        (PLAIN, {"date": "16/03/2026"}, ["parameter `date`", "ISO"]),
        (PLAIN + "20Y,4,5", OPTIONS, ["Row 5 has 3 cells"]),
        (PLAIN + "20Y,4.5*", OPTIONS, ["Row 5", "not a number"]),
        (PLAIN + "20Y,1e999%", OPTIONS, ["Row 5", "too large"]),
        (PLAIN + "20Y,#REF!", OPTIONS, ["Row 5", "formula"]),
        (PLAIN + "long,4.5", OPTIONS, ["Row 5", "not a tenor"]),
        (PLAIN + '20Y,"4.5\n30Y,4.6', OPTIONS, ["Row 5", "quotation marks"]),
        (PLAIN + "120M,4.3", OPTIONS, ["Row 5", "row 4", "`skip_rows`"]),
        (PLAIN + "2036-03-16,4.3", OPTIONS, ["Row 5", "same pillar"]),
        ("tenor,bid,ask\n1Y,4,5", OPTIONS, ["`column`", "bid, ask"]),
        ("curve,tenor,rate\nA,1Y,4\nB,1Y,5", OPTIONS, ["`curve`", "A, B"]),
        (KEYED, {}, ["`index`"]),
        (KEYED, {"index": "EUR-EURIBOR-6M"}, ["Row 8", "row 7"]),
        ("tenor,rate\n", OPTIONS, ["nothing below the header"]),
        ("a,b\n1,2,3", OPTIONS, ["No header"]),
        (" \n", OPTIONS, ["empty"]),
        (b"\x89PNG\r\n\x1a\n\0\0\0\r", OPTIONS, ["not CSV"]),
    ],
)
def test_a_refusal_names_the_row_the_cause_and_the_option(api, body, options, words):
    detail = refused(api, "import", body, **options)
    assert all(each in detail for each in words), detail
