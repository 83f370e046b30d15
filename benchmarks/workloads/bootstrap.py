"""A new SOFR curve of 35 quotes each time: bootstrapped, and by the service stored in Redis too."""

from itertools import count

from benchmarks.books import QUANTLIB
from benchmarks.measuring import Workload
from benchmarks.service import Json, Service
from benchmarks.workloads.delta import quantlib_bootstrap, sofr_curve

TENORS = [
    *(f"{weeks}W" for weeks in (1, 2, 3)),
    *(f"{months}M" for months in (*range(1, 12), 15, 18, 21)),
    *(f"{years}Y" for years in (*range(1, 11), 12, 15, 20, 25, 30, 35, 40, 50)),
]
CURVES = 20


def build(service: Service) -> Workload:
    curve, ours, theirs = sofr_curve(TENORS), count(), count()

    def fresh(tick: int) -> Json:
        quotes = [each | {"rate": each["rate"] + tick * 1e-7} for each in curve["quotes"]]
        return curve | {"quotes": quotes}

    def stored() -> list[float]:
        answers = (service.post("/v1/curves", fresh(next(ours))) for _ in range(CURVES))
        return [pillar["discount_factor"] for each in answers for pillar in each["pillars"]]

    def bootstrapped() -> list[float]:
        curves = (quantlib_bootstrap(fresh(next(theirs)))[0] for _ in range(CURVES))
        return [factor for each in curves for _, factor in each.nodes()[1:]]

    return Workload(
        title=f"{CURVES} new curves of {len(TENORS)} quotes, one request each",
        service=stored,
        peer=bootstrapped,
        peer_name=QUANTLIB,
        tolerance=1e-10,
        target=1,
    )
