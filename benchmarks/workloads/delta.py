"""The delta of SOFR swaps to each quote of their curve.

QuantLib builds each swap once, then bumps each quote one way and lets its curve bootstrap again.
"""

from math import exp

import QuantLib as ql

from benchmarks.books import NOTIONAL, QUANTLIB
from benchmarks.market import VALUATION_DATE
from benchmarks.measuring import Workload
from benchmarks.service import Json, Service
from benchmarks.workloads.swaps import PAYMENT_LAG, book, quantlib_swap

COUNT = 1_000
TENORS = [
    "1W",
    "1M",
    "3M",
    "6M",
    "1Y",
    "18M",
    "2Y",
    "3Y",
    "4Y",
    "5Y",
    "7Y",
    "10Y",
    "12Y",
    "15Y",
    "20Y",
    "25Y",
    "30Y",
]
BUMP, BASIS_POINT = 1e-8, 1e-4


def sofr_curve(tenors: list[str]) -> Json:
    years = [int(tenor[:-1]) / {"W": 52, "M": 12, "Y": 1}[tenor[-1]] for tenor in tenors]
    quotes = [
        {"type": "swap", "tenor": tenor, "rate": 0.042 - 0.007 * exp(-length / 5)}
        for tenor, length in zip(tenors, years, strict=True)
    ]
    day = VALUATION_DATE.isoformat()
    return {"type": "quotes", "valuation_date": day, "index": "USD-SOFR", "quotes": quotes}


def quantlib_bootstrap(curve: Json) -> tuple[ql.YieldTermStructure, list[ql.SimpleQuote]]:
    today = ql.Settings.instance().evaluationDate = ql.Date.from_date(VALUATION_DATE)
    quotes, index = [ql.SimpleQuote(each["rate"]) for each in curve["quotes"]], ql.Sofr()
    helpers = [
        ql.OISRateHelper(
            2,
            ql.Period(each["tenor"]),
            ql.QuoteHandle(quote),
            index,
            telescopicValueDates=True,
            paymentLag=PAYMENT_LAG,
            endOfMonth=False,
        )
        for each, quote in zip(curve["quotes"], quotes, strict=True)
    ]
    return ql.PiecewiseLogLinearDiscount(today, helpers, ql.Actual365Fixed()), quotes


def _ladders(service: Service, trades: list[Json], curve: Json) -> list[float]:
    answer = service.post("/v1/prices", {"curve": curve, "instruments": trades, "risk": ["delta"]})
    return [figure for each in answer["results"] for figure in each["risk"]["delta"]["buckets"]]


def build(service: Service) -> Workload:
    curve, trades = sofr_curve(TENORS), book(COUNT)
    stored, (built, quotes) = service.store_curve(curve), quantlib_bootstrap(curve)
    handle = ql.YieldTermStructureHandle(built)
    index, engine = ql.Sofr(handle), ql.DiscountingSwapEngine(handle)

    def bumped() -> list[float]:
        swaps = [quantlib_swap(trade, index, engine) for trade in trades]
        base, columns = [swap.NPV() for swap in swaps], []
        for quote in quotes:
            rate = quote.value()
            quote.setValue(rate + BUMP)
            columns.append([swap.NPV() for swap in swaps])
            quote.setValue(rate)
        rows = zip(base, zip(*columns, strict=True), strict=True)
        return [(moved - value) * BASIS_POINT / BUMP for value, row in rows for moved in row]

    return Workload(
        title=f"Delta ladder of {COUNT:,} swaps to {len(TENORS)} quotes",
        service=lambda: _ladders(service, trades, stored),
        peer=bumped,
        peer_name=QUANTLIB,
        tolerance=1e-7 * NOTIONAL,  # Its bootstrap stops within 1e-12, which the bump magnifies.
        target=10,
    )


def beside_prices(service: Service) -> Workload:
    """Its peer is the service's own prices, which it may take three times as long as."""
    stored, trades = service.store_curve(sofr_curve(TENORS)), book(COUNT)
    body = {"curve": stored, "instruments": trades, "risk": ["delta"]}
    return Workload(
        title="The same ladder, beside the prices alone",
        service=lambda: [each["value"] for each in service.post("/v1/prices", body)["results"]],
        peer=lambda: service.values(trades, curve=stored),
        peer_name="Ratesmith",
        tolerance=0,
        target=0.334,
    )
