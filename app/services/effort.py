"""The threads that simulations share, and the limit on a request's work."""

import os
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from app.core.arrays import Bools, Floats
from app.core.methods.sampling.estimates import Simulation
from app.core.pricing import Effort
from app.errors import InvalidRequestError

# In operations, of which one core does about a billion a second.
MOST_WORK = 6e10


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def effort_on(threads: int, most_work: float = MOST_WORK) -> Effort:
    pool = ThreadPoolExecutor(threads, "simulation")

    def runner(simulation: Simulation, parts: range, active: Bools) -> Iterable[Floats]:
        return pool.map(lambda part: simulation.run(part, active), parts)

    @contextmanager
    def admit(work: float) -> Iterator[None]:
        if work > most_work:
            detail = (
                f"The request would take about {work:.2g} operations, over the limit of "
                f"{most_work:.2g}. Use fewer `paths`, `steps` or trades."
            )
            raise InvalidRequestError(("/method", detail))
        yield

    return Effort(admit, runner)


EFFORT = effort_on(cores())
