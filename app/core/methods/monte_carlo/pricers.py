"""Pricing by simulation: the work that it estimates, and its warnings."""

import math

import numpy as np

from app.core.claims.americans import on_even_dates
from app.core.claims.claims import FlowOptions, Rights
from app.core.claims.stops import PAID
from app.core.methods.monte_carlo.simulation import PILOT_CHUNKS, ShortRateSimulation
from app.core.methods.sampling.estimates import estimate
from app.core.methods.sampling.plan import LARGEST_CHUNK, Plan
from app.core.methods.tasks import Pricer, Prices, Task
from app.core.models.square_root import SquareRoot
from app.core.models.states import ShortRateModel, state_of
from app.schemas.methods import MonteCarlo

AMERICAN_DATES = 64
# Operations to draw a path's first numbers, which a batch's trades share.
_PATH_WORK = 20

_NO_PAYOFF = (
    "No path reached its payoff, so the standard error of 0 says nothing. Use more `paths`, or "
    "another method."
)
_HEAVY_TAILS = (
    "Rates are so volatile over its life that rare paths carry its value, and the standard error "
    "may be far too small. Use another method."
)


def settings_of(task: Task) -> MonteCarlo:
    return task.method if isinstance(task.method, MonteCarlo) else MonteCarlo(type="monte_carlo")


def _price(task: Task) -> Prices:
    assert isinstance(task.model, ShortRateModel)
    method = settings_of(task)
    claims = [
        on_even_dates(claim, AMERICAN_DATES)
        if isinstance(claim, Rights) and claim.american
        else claim
        for claim in task.open_claims
    ]
    simulation = ShortRateSimulation(claims, task.count, state_of(task.model), method)
    found = estimate(simulation, method, task.scales, task.runner)

    payoffs, variances = simulation.payoffs, simulation.log_variances()
    optional = np.bincount(payoffs.owner[payoffs.rule != PAID], minlength=task.count) > 0
    missed = optional & (variances > 0) & (found.errors == 0) & (found.means == 0)
    doubts = dict.fromkeys(np.flatnonzero(missed).tolist(), _NO_PAYOFF)
    heavy = variances > max(math.log(simulation.plan.paths) / 2, 2)
    doubts |= dict.fromkeys(np.flatnonzero(heavy).tolist(), _HEAVY_TAILS)
    return Prices(task.known + found.means, None, found.errors, found.details, doubts)


def _work(task: Task) -> float:
    assert isinstance(task.model, ShortRateModel)
    method, state = settings_of(task), state_of(task.model)
    stops, flows = task.size(AMERICAN_DATES)
    steps = stops + task.count * (method.steps or 0)
    if isinstance(task.model, SquareRoot):
        # The cash account takes short steps, about as many as in half a year for each stop.
        on_cash = not isinstance(task.open_claims[0], Rights | FlowOptions)
        steps = 8 * (steps + on_cash * (stops / 2 + 5 * task.count) / state.longest_step)
    paths = Plan.of(method).paths
    if isinstance(task.open_claims[0], Rights):
        paths, flows = paths + 5 * PILOT_CHUNKS * LARGEST_CHUNK, flows + 6 * stops
    return paths * (_PATH_WORK + 3 * len(state.today) * steps + 0.75 * flows)


MONTE_CARLO = Pricer(
    "monte_carlo", lambda _, model: isinstance(model, ShortRateModel), _price, _work
)
