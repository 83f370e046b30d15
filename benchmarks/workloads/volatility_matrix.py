"""European swaptions on six-month Euribor by Bachelier's formula, from a matrix of volatilities.

The book is that of the Hull-White workload. The curve and the matrix are set up beforehand on both
sides, and both read the matrix bilinearly.
"""

from math import exp

import QuantLib as ql

from benchmarks.books import NOTIONAL, QUANTLIB
from benchmarks.market import quantlib_curve
from benchmarks.measuring import Workload
from benchmarks.service import Json, Service
from benchmarks.workloads.swaptions import COUNT, CURVE, book, european_value, quantlib_swap

EXPIRY_MONTHS = (1, 3, 6, 12, 24, 36, 48, 60, 84, 120, 180, 240)
TENOR_YEARS = (1, 2, 3, 4, 5, 7, 10, 15, 20, 25, 30)
MATRIX: Json = {
    "type": "swaption_matrix",
    "expiries": [f"{months}M" for months in EXPIRY_MONTHS],
    "tenors": [f"{years}Y" for years in TENOR_YEARS],
    "values": [
        [0.006 + 0.004 * exp(-months / 100 - years / 20) for years in TENOR_YEARS]
        for months in EXPIRY_MONTHS
    ],
}


def _quantlib_matrix() -> ql.SwaptionVolatilityStructureHandle:
    matrix = ql.SwaptionVolatilityMatrix(
        ql.TARGET(),
        ql.ModifiedFollowing,
        [ql.Period(each) for each in MATRIX["expiries"]],
        [ql.Period(each) for each in MATRIX["tenors"]],
        ql.Matrix(MATRIX["values"]),
        ql.Actual365Fixed(),
        True,  # Flat beyond its edges.
        ql.Normal,
    )
    return ql.SwaptionVolatilityStructureHandle(matrix)


def build(service: Service) -> Workload:
    curve, handle = service.store_curve(CURVE), quantlib_curve(CURVE)
    stored = service.post("/v1/models", {"type": "bachelier", "volatility": MATRIX})
    model = {"type": "stored", "id": stored["id"]}
    index, engine = ql.Euribor6M(handle), ql.BachelierSwaptionEngine(handle, _quantlib_matrix())
    trades = book()

    return Workload(
        title=f"{COUNT:,} swaptions from a volatility matrix",
        service=lambda: service.values(trades, curve=curve, model=model),
        peer=lambda: [european_value(t, quantlib_swap(t, index), engine) for t in trades],
        peer_name=QUANTLIB,
        tolerance=1e-12 * NOTIONAL,
        target=5,
    )
