"""What a workload is, and how it is checked and timed."""

import gc
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import median
from time import perf_counter

import numpy as np

Side = Callable[[], Sequence[float]]


@dataclass(frozen=True)
class Workload:
    """Two ways to the same values. All that `service` and `peer` do is timed."""

    title: str
    service: Side
    peer: Side
    peer_name: str
    tolerance: float  # The most by which any one value may differ.
    target: float  # The peer's time over the service's should be at least this.
    converged: Sequence[float] | None = None  # Stands in for a peer that is itself approximate.


@dataclass(frozen=True)
class Measurement:
    workload: Workload
    largest_difference: float
    service_seconds: float
    peer_seconds: float
    peak_megabytes: float = 0.0
    stages: Sequence[float] = ()  # Seconds, for a pricing request.

    @property
    def ratio(self) -> float:
        return self.peer_seconds / self.service_seconds


class DisagreementError(Exception):
    """The two sides give different values, so their times cannot be compared."""


def measure(workload: Workload, rounds: int) -> Measurement:
    """The check also warms both sides."""
    difference = _checked_difference(workload)
    return Measurement(workload, difference, *alternated(workload.service, workload.peer, rounds))


def alternated(first: Side, second: Side, rounds: int) -> tuple[float, float]:
    """The median seconds of each. They take turns, so that load falls on both alike."""
    times = [(_seconds(first), _seconds(second)) for _ in range(rounds)]
    firsts, seconds = zip(*times, strict=True)
    return median(firsts), median(seconds)


def _checked_difference(workload: Workload) -> float:
    ours, theirs = workload.service(), workload.peer()
    if workload.converged is not None:
        ours_off, theirs_off = (np.abs(np.subtract(x, workload.converged)) for x in (ours, theirs))
        if not ours_off.max() <= theirs_off.max():
            raise DisagreementError(
                f"{workload.title}: the service is up to {ours_off.max():.2g} from the converged "
                f"values, and {workload.peer_name} only {theirs_off.max():.2g}."
            )
        theirs = workload.converged
    differences = np.abs([a - b for a, b in zip(ours, theirs, strict=True)])
    agree = differences <= workload.tolerance  # False for NaN.
    worst = int(np.argmax(differences))
    if not agree.all():
        raise DisagreementError(
            f"{workload.title}: {np.count_nonzero(~agree):,} of {len(ours):,} values differ by "
            f"more than {workload.tolerance:g}. The worst is at index {worst}: the service gives "
            f"{ours[worst]!r} and {workload.peer_name} gives {theirs[worst]!r}."
        )
    return float(differences[worst])


def _seconds(side: Side) -> float:
    gc.collect()
    start = perf_counter()
    side()
    return perf_counter() - start
