"""Bermudan swaptions on six-month Euribor under Hull-White, of 5 to 15 years.

The curve is flat, since QuantLib's grid is at its most accurate on a smooth one. The converged
values come from the tests' backward induction, which shares no code with either side.
"""

from random import Random

import QuantLib as ql

from benchmarks.books import NOTIONAL, QUANTLIB, swap_terms
from benchmarks.market import VALUATION_DATE
from benchmarks.measuring import Workload
from benchmarks.service import Json, Service
from benchmarks.workloads.swaptions import MEAN_REVERSION, MODEL, VOLATILITY, quantlib_swap
from tests.support.backward import bermudan_by_grid
from tests.support.quantlib import Market

COUNT, RATE, GRID = 20, 0.035, 200


def build(service: Service) -> Workload:
    market = Market(Random(0), today=VALUATION_DATE)
    handle = ql.YieldTermStructureHandle(ql.FlatForward(market.today, RATE, ql.Actual365Fixed()))
    market.discount = market.forecast = handle
    market.request["model"] = MODEL
    stored = service.store_curve(
        {"type": "flat", "rate": RATE, "valuation_date": VALUATION_DATE.isoformat()}
    )
    index = ql.Euribor6M(handle)
    model = ql.HullWhite(handle, MEAN_REVERSION, VOLATILITY)
    engine = ql.FdHullWhiteSwaptionEngine(model, GRID, GRID)
    trades = [
        {
            "type": "swaption",
            "exercise": "bermudan",
            "index": "EUR-EURIBOR-6M",
            "expiry": expiry.ISO(),
            "tenor": f"{years}Y",
            **terms,
        }
        for expiry, years, terms in swap_terms(COUNT, ql.TARGET(), 3, range(5, 16), seed=4)
    ]

    def quantlib_value(trade: Json) -> float:
        swap = quantlib_swap(trade, index)
        days = [index.fixingDate(start) for start in list(swap.fixedSchedule())[:-1]]
        swaption = ql.Swaption(swap, ql.BermudanExercise(days))
        swaption.setPricingEngine(engine)
        return float(swaption.NPV())

    return Workload(
        title=f"{COUNT} Bermudan swaptions",
        service=lambda: service.values(trades, curve=stored, model=MODEL),
        peer=lambda: [quantlib_value(trade) for trade in trades],
        peer_name=f"{QUANTLIB}, {GRID} x {GRID}",
        tolerance=2e-6 * NOTIONAL,
        target=15,
        converged=[bermudan_by_grid(market, trade) for trade in trades],
    )
