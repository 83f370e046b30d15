"""A batch of trades under log-normal forward rates, made ready to simulate."""

from collections import defaultdict

import numpy as np

from app.core.arrays import Bools, Floats, Ints
from app.core.claims.stops import HOLDER
from app.core.methods.lognormal import chunks
from app.core.methods.lognormal.paths import walk_of
from app.core.methods.lognormal.stakes import stakes_of
from app.core.methods.lognormal.tenors import Tenors
from app.core.methods.sampling.draws import Sampler, sampler_of
from app.core.methods.sampling.plan import LARGEST_CHUNK, Plan
from app.core.methods.sampling.stopping import blank_rule, fit_rule
from app.core.models.lognormal import LognormalRates
from app.schemas.methods import MonteCarlo

# The paths that fit a rule for early exercise: as many as this, if their numbers fit in memory.
PILOT_CHUNKS, _PILOT_NUMBERS = 16, 8_000_000
_NOTHING_SEEN = np.empty((0, 0, 0, 0))


def families_of(tenors: Tenors) -> list[Ints]:
    """Trades with the same rates and the same steps, which have the same paths."""
    periods, steps, rates = tenors.periods, tenors.steps, tenors.offsets.tolist()
    table = np.column_stack([periods.start, periods.end, periods.fixing, tenors.level])
    found, dates = defaultdict(list), steps.offsets.tolist()
    for trade in range(steps.count):
        key = table[rates[trade] : rates[trade + 1]], steps.end[dates[trade] : dates[trade + 1]]
        found[key[0].tobytes(), key[1].tobytes()].append(trade)
    return [np.array(family) for family in found.values()]


class ForwardSimulation:
    """A family's tables are made as it runs, so memory does not grow with the batch."""

    def __init__(self, tenors: Tenors, model: LognormalRates, method: MonteCarlo) -> None:
        self.plan, self._sampler = Plan.of(method), sampler_of(method.sampling, method.seed)
        self._tenors, self._model, self._families = tenors, model, families_of(tenors)
        self.stakes = stakes = stakes_of(tenors)
        self._rule = blank_rule(len(stakes.owner), chunks.SEEN - chunks.PAYOFF)
        for trade in np.unique(stakes.owner[stakes.rule >= HOLDER]).tolist():
            self._fit(trade, sampler_of("sobol", method.seed, pilot=True))

    def _simulated(
        self, trades: Ints, sampler: Sampler, span: tuple[int, int], size: int, seen: Floats
    ) -> Floats:
        walk = walk_of(self._tenors, int(trades[0]), self._model)
        stakes, moments = self.stakes, np.zeros((len(trades), 3))
        stops = np.flatnonzero(np.isin(stakes.owner, trades))
        stops = stops[np.argsort(stakes.slot[stops], kind="stable")]
        seats = np.searchsorted(trades, stakes.owner[stops])
        room = chunks.room_for(walk, len(trades), self._rule.series.shape[1], size)
        chunks.simulate(walk, stakes, stops, seats, self._rule, sampler, span, room, moments, seen)
        return moments

    def _fit(self, trade: int, sampler: Sampler) -> None:
        stops, rows = np.flatnonzero(self.stakes.owner == trade), chunks.SEEN - chunks.DEFLATOR
        count = min(max(_PILOT_NUMBERS // (len(stops) * rows * LARGEST_CHUNK), 2), PILOT_CHUNKS)
        seen = np.zeros((len(stops), rows, count, LARGEST_CHUNK))
        self._simulated(np.array([trade]), sampler, (0, count), LARGEST_CHUNK, seen)
        joined, choices = seen.reshape(len(stops), rows, -1), self.stakes.rule[stops]
        fit_rule(self._rule, int(stops[0]), choices, joined[:, 1], joined[:, 0], joined[:, 2:])

    def run(self, part: int, active: Bools) -> Floats:
        moments, span = (
            np.zeros((len(active), 3)),
            (self.plan.bounds[part], self.plan.bounds[part + 1]),
        )
        for family in self._families:
            if len(trades := family[active[family]]):
                moments[trades] = self._simulated(
                    trades, self._sampler, span, self.plan.size, _NOTHING_SEEN
                )
        return moments
