"""Which trades each kind of grid takes, how fine it is made, and the work that it estimates."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from app.core.arrays import Bools, Floats
from app.core.claims.americans import on_even_dates, on_nested_dates
from app.core.claims.claims import Baskets, Claim, Rights
from app.core.claims.positions import Position
from app.core.claims.stops import HOLDER, OPTIONAL, is_markov
from app.core.faults import UnpriceableError
from app.core.methods.grids import lattice, pde, quadrature
from app.core.methods.grids.refinement import refined
from app.core.methods.payoffs import Payoffs, payoffs_of
from app.core.methods.tasks import Pricer, Prices, Task
from app.core.models.building import Engine
from app.core.models.gaussian import Gaussian
from app.core.models.square_root import SquareRoot
from app.core.models.states import ShortRateModel, State, state_of
from app.schemas.methods import Lattice

_FIRST_STEPS, _PDE_DOUBLINGS = 50, 5
_FIRST_DATES, _AMERICAN_DOUBLINGS = 8, 6
# In the gap between exercise dates, of a Bermudan's shortfall from the American.
_AMERICAN_ORDERS = (1.0, 1.5)


def _one_factor(position: Position, model: Engine | None) -> bool:
    single = isinstance(model, SquareRoot) or (isinstance(model, Gaussian) and model.factors == 1)
    return single and all(map(is_markov, position.claims))


def _one_gaussian_factor(position: Position, model: Engine | None) -> bool:
    baskets = any(isinstance(claim, Baskets) for claim in position.claims)
    return isinstance(model, Gaussian) and not baskets and _one_factor(position, model)


def _american(claims: Sequence[Claim]) -> Rights | None:
    first = claims[0]
    return first if isinstance(first, Rights) and first.american else None


def _state(task: Task) -> State:
    assert isinstance(task.model, ShortRateModel)
    return state_of(task.model)


def _finished(task: Task, payoffs: Payoffs, values: Floats, doubts: dict[int, str]) -> Prices:
    """The weights at a boundary can take a worthless option a little below zero."""
    options = np.isin(payoffs.rule, (OPTIONAL, HOLDER)) & (payoffs.sign > 0)
    only_options = np.bincount(payoffs.owner[~options], minlength=task.count) == 0
    return Prices(task.known + np.where(only_options & (values < 0), 0, values), doubts=doubts)


def _once(
    task: Task, solve: Callable[[Payoffs, State, Bools], Floats], american_dates: int = 0
) -> Prices:
    claims, state = task.open_claims, _state(task)
    if american := _american(claims):
        claims = [on_even_dates(american, american_dates)]
    payoffs = payoffs_of(claims, state)
    return _finished(task, payoffs, solve(payoffs, state, np.ones(task.count, np.bool_)), {})


def _limit(task: Task, solve: Callable[[Payoffs, State, Bools, int], Floats]) -> Prices:
    """The limit of finer grids, and for an American of more dates."""
    state, american = _state(task), _american(task.open_claims)
    payoffs = payoffs_of(task.open_claims, state)

    def level(doublings: int, active: Bools) -> Floats:
        if american is None:
            return solve(payoffs, state, active, doublings)
        bermudan = on_nested_dates(american, _FIRST_DATES, doublings)
        return solve(payoffs_of([bermudan], state), state, active, doublings)

    if american:
        return _finished(
            task, payoffs, *refined(level, task.count, _AMERICAN_ORDERS, _AMERICAN_DOUBLINGS)
        )
    return _finished(task, payoffs, *refined(level, task.count, (2,), _PDE_DOUBLINGS))


def _by_quadrature(task: Task) -> Prices:
    if _american(task.open_claims):
        return _limit(
            task, lambda payoffs, state, active, _: quadrature.price(payoffs, state, active)
        )
    return _once(task, quadrature.price)


def _by_pde(task: Task) -> Prices:
    if steps := getattr(task.method, "steps", None):
        return _once(task, partial(pde.price, steps=steps), steps)
    if _american(task.open_claims):
        return _limit(task, partial(pde.price, steps=_FIRST_STEPS // 2, each_span=2))
    return _limit(task, partial(pde.price, steps=_FIRST_STEPS))


def _by_lattice(task: Task) -> Prices:
    method, model = task.method, task.model
    assert isinstance(method, Lattice)
    if method.show_tree:
        raise UnpriceableError("unsupported", "`show_tree` is for the `binomial_tree` model.")
    binomial = method.shape != "trinomial"
    if isinstance(model, Gaussian):
        constant = np.ptp(model.volatilities) == 0
        binomial = method.shape == "binomial" if method.shape else model.equilibrium and constant
        if binomial and not constant:
            detail = "A binomial tree recombines only at a constant volatility. Leave out `shape`."
            raise UnpriceableError("unsupported", detail)
    elif not binomial:
        raise UnpriceableError("unsupported", "CIR's tree is binomial. Leave out `shape`.")
    solve = partial(lattice.price, steps=method.steps, binomial=bool(binomial))
    return _once(task, solve, method.steps)


def _quadrature_work(task: Task) -> float:
    stops, flows = task.size(2_000)
    return 4e4 * stops + 500 * flows


def _pde_work(task: Task) -> float:
    steps = getattr(task.method, "steps", None) or 400
    stops, flows = task.size(steps)
    return 2 * steps * (20 * (steps * task.count + 4 * stops) + flows) + 300 * flows


def _lattice_work(task: Task) -> float:
    steps = getattr(task.method, "steps", 0)
    stops, flows = task.size(steps)
    if stops > task.count:
        steps = max(steps, lattice.STEPS_FOR_DATES / 2)
    return float(10 * np.sqrt(steps) * (20 * steps * task.count + flows) + 300 * flows)


QUADRATURE = Pricer("quadrature", _one_gaussian_factor, _by_quadrature, _quadrature_work)
PDE = Pricer("pde", _one_factor, _by_pde, _pde_work)
LATTICE = Pricer("lattice", _one_factor, _by_lattice, _lattice_work)
