"""European swaptions on six-month Euribor under Hull-White, on one curve.

They expire within ten years, into swaps of 2 to 20 years. Both sides build the floating
leg that the terms describe. The Jamshidian engine does not use its periods, so rewriting each
trade with a single floating period would give the same values in about half of QuantLib's time.
"""

from collections.abc import Iterator

import QuantLib as ql

from benchmarks.books import NOTIONAL, QUANTLIB, SIDES, schedule, swap_terms
from benchmarks.market import quantlib_curve, rising_curve
from benchmarks.measuring import Workload
from benchmarks.service import Json, Service

COUNT = 10_000
SPOT_LAG = 2
MEAN_REVERSION, VOLATILITY = 0.03, 0.009
MODEL = {"type": "hull_white", "mean_reversion": MEAN_REVERSION, "volatility": VOLATILITY}
CURVE = rising_curve(0.022, 0.032)
_TARGET, _YEAR, _HALF_YEAR = ql.TARGET(), ql.Period(ql.Annual), ql.Period(ql.Semiannual)
_BOND_BASIS, _ACTUAL_360 = ql.Thirty360(ql.Thirty360.BondBasis), ql.Actual360()


def expiries_and_tenors() -> Iterator[tuple[ql.Date, int, Json]]:
    return swap_terms(COUNT, ql.TARGET(), 10, range(2, 21), seed=2)


def book() -> list[Json]:
    return [
        {
            "type": "swaption",
            "index": "EUR-EURIBOR-6M",
            "expiry": expiry.ISO(),
            "tenor": f"{years}Y",
            **terms,
        }
        for expiry, years, terms in expiries_and_tenors()
    ]


def quantlib_swap(
    trade: Json, index: ql.IborIndex, lag: int = SPOT_LAG, day_count: ql.DayCounter = _BOND_BASIS
) -> ql.VanillaSwap:
    start = _TARGET.advance(ql.DateParser.parseISO(trade["expiry"]), lag, ql.Days)
    maturity = start + ql.Period(trade["tenor"])
    return ql.VanillaSwap(
        SIDES[trade["side"]],
        trade["notional"],
        schedule(start, maturity, _YEAR, _TARGET),
        trade["fixed_rate"],
        day_count,
        schedule(start, maturity, _HALF_YEAR, _TARGET),
        index,
        0.0,  # Spread.
        _ACTUAL_360,
    )


def european_value(trade: Json, swap: ql.VanillaSwap, engine: ql.PricingEngine) -> float:
    swaption = ql.Swaption(swap, ql.EuropeanExercise(ql.DateParser.parseISO(trade["expiry"])))
    swaption.setPricingEngine(engine)
    return float(swaption.NPV())


def build(service: Service) -> Workload:
    stored, handle = service.store_curve(CURVE), quantlib_curve(CURVE)
    index = ql.Euribor6M(handle)
    engine = ql.JamshidianSwaptionEngine(ql.HullWhite(handle, MEAN_REVERSION, VOLATILITY))
    trades = book()

    return Workload(
        title=f"{COUNT:,} Hull-White swaptions",
        service=lambda: service.values(trades, curve=stored, model=MODEL),
        peer=lambda: [european_value(t, quantlib_swap(t, index), engine) for t in trades],
        peer_name=QUANTLIB,
        # QuantLib finds the critical rate to 1e-8, and a value moves by up to 15 times that.
        tolerance=2e-7 * NOTIONAL,
        target=10,
    )
