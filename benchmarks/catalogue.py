"""Every closed-form instrument under one factor, timed beside the Hull-White swaptions.

There is no peer here: the tests hold the values, and this checks that every trade gets one.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from benchmarks.catalogue_books import GAUSSIAN_ONLY, UNDER_CIR_TOO, Books, books
from benchmarks.measuring import alternated
from benchmarks.service import Json, Service
from benchmarks.workloads import swaptions

LIMIT = 2  # A book's time over the swaptions' should be at most this.
CIR: Json = {
    "type": "cir",
    "short_rate": 0.022,
    "mean_reversion": 0.1,
    "long_run_mean": 0.035,
    "volatility": 0.06,
}
CASES: list[tuple[Json, Books]] = [
    (swaptions.MODEL, UNDER_CIR_TOO | GAUSSIAN_ONLY),
    (CIR, UNDER_CIR_TOO),
]


@dataclass(frozen=True)
class Timing:
    book: str
    model: str
    trades: int
    seconds: float
    swaption_seconds: float

    @property
    def ratio(self) -> float:
        return self.seconds / self.swaption_seconds


def time_catalogue(service: Service, rounds: int) -> Iterator[Timing]:
    values = partial(service.values, curve=service.store_curve(swaptions.CURVE))
    yardstick = partial(values, swaptions.book(), model=swaptions.MODEL)
    yardstick()
    for model, terms in CASES:
        for name, trades in books(terms):
            book = partial(values, trades, model=model)
            book()
            yield Timing(name, model["type"], len(trades), *alternated(book, yardstick, rounds))
