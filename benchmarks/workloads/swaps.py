"""Dated SOFR swaps of 2 to 20 years that start within five years."""

import QuantLib as ql

from benchmarks.books import NOTIONAL, QUANTLIB, SIDES, schedule, swap_terms
from benchmarks.market import quantlib_curve, rising_curve
from benchmarks.measuring import Workload
from benchmarks.service import Json, Service

COUNT = 10_000
PAYMENT_LAG = 2
_CALENDAR, _DAY_COUNT, _YEAR = ql.Sofr().fixingCalendar(), ql.Actual360(), ql.Period(ql.Annual)


def book(count: int) -> list[Json]:
    return [
        {
            "type": "swap",
            "index": "USD-SOFR",
            "start": start.ISO(),
            "maturity": (start + ql.Period(years, ql.Years)).ISO(),
            **terms,
        }
        for start, years, terms in swap_terms(count, _CALENDAR, 5, range(2, 21), seed=1)
    ]


def quantlib_swap(trade: Json, index: ql.OvernightIndex, engine: ql.PricingEngine) -> ql.Swap:
    start = ql.DateParser.parseISO(trade["start"])
    maturity = ql.DateParser.parseISO(trade["maturity"])
    swap = ql.OvernightIndexedSwap(
        SIDES[trade["side"]],
        trade["notional"],
        schedule(start, maturity, _YEAR, _CALENDAR),
        trade["fixed_rate"],
        _DAY_COUNT,
        index,
        0.0,  # Spread.
        PAYMENT_LAG,
        ql.Following,
        _CALENDAR,
        True,  # Telescopic value dates: a coupon does not list each of its days.
    )
    swap.setPricingEngine(engine)
    return swap


def build(service: Service) -> Workload:
    curve, trades = rising_curve(0.035, 0.042), book(COUNT)
    stored, handle = service.store_curve(curve), quantlib_curve(curve)
    index, engine = ql.Sofr(handle), ql.DiscountingSwapEngine(handle)
    return Workload(
        title=f"{COUNT:,} SOFR swaps",
        service=lambda: service.values(trades, curve=stored),
        peer=lambda: [quantlib_swap(trade, index, engine).NPV() for trade in trades],
        peer_name=QUANTLIB,
        tolerance=1e-12 * NOTIONAL,  # Both sides are exact but for rounding.
        target=8,
    )
