"""A calibration, and what to say about its result."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from app.core.arrays import Bools, Floats
from app.core.calibration.descent import squares
from app.core.calibration.problem import Problem
from app.core.calibration.search import Minimum, Search, onto_bounds
from app.schemas.answers import Remark
from app.schemas.model_answers import Fit
from app.schemas.models import ModelDefinition

# Part of a calibration's id. Raise it with any change that would alter a fit.
ENGINE_VERSION = 2

# As a share of the options' quotes, and as a yield for bonds.
_POOR_FIT, _POOR_YIELD = 0.1, 0.001
# A direction is open if the errors move this little along it, against the one where they move most.
OPEN = 1e-5


@dataclass(frozen=True)
class Calibration:
    model: ModelDefinition
    fit: Fit
    warnings: list[Remark]


def on_bounds(problem: Problem, point: Floats) -> Bools:
    room = np.minimum(point - problem.box.low, problem.box.high - point)
    return room <= 1e-8 * np.maximum(np.abs(point), 1)


def _best(problem: Problem, most_work: float, refit: bool) -> Minimum:
    start = problem.starts[0]
    if not problem.parameters.free:
        if not squares(errors := problem.residuals(start[None])[0]) < 1e200:
            raise problem.no_price()
        return Minimum(start, errors, np.empty((0, len(errors))), True)
    search, near = Search(problem, most_work), None
    if refit:
        near = search.from_one(start)
        # A volatility of zero has no slope, so it would stay there whatever the quotes say.
        stuck = any(
            "volatility" in slot.name and value < 1e-3
            for slot, value in zip(problem.parameters.free, near.point, strict=True)
        )
        errors = np.divide(
            near.errors, problem.factors, where=problem.factors > 0, out=0 * near.errors
        )
        if near.converged and not stuck and not any(_misfits(problem, errors)):
            return near
    best = search.from_all()
    return near if near and near.cost <= best.cost * (1 + 1e-10) else best


@np.errstate(all="ignore")
def calibrate(problem: Problem, most_work: float, *, refit: bool = False) -> Calibration:
    """With `refit` the first start is an earlier fit, and the others are tried only if it fails."""
    parameters, targets = problem.parameters, problem.targets
    best = onto_bounds(_best(problem, most_work, refit), problem.residuals, problem.box)
    values = parameters.values_at(best.point)
    order = list(range(len(values))) if refit else parameters.factor_order(values)
    if problem.relative or not problem.factors.all():
        figures, errors = (each[0] for each in problem.outcomes(best.point[None]))
    else:
        errors = best.errors / problem.factors
        figures = targets.figures + errors

    # A slot's findings go with its value to its place in the answer.
    free = [at for at, slot in enumerate(parameters.slots) if slot.free]
    places = np.argsort(order)[free]
    bound, loose = on_bounds(problem, best.point), _undetermined(problem, best)
    at_bound, open_ = (sorted(places[flags].tolist()) for flags in (bound, loose))
    values, pointers = values[order], [slot.pointer for slot in parameters.slots]
    fit: Fit = {
        "rmse": float(np.sqrt(problem.weights @ errors**2)),
        "converged": best.converged,
        "on_bounds": [pointers[at] for at in at_bound],
        "undetermined": [pointers[at] for at in open_],
        "quotes": [
            {"market": quote, "model": figure, "error": miss}
            for quote, figure, miss in np.column_stack([targets.figures, figures, errors]).tolist()
        ],
    }

    doubts = list(_doubts(problem, best, errors))
    for at in at_bound:
        detail = f"`{pointers[at][1:]}` ended on its bound, at {values[at]:.6g}."
        if parameters.slots[at].name == "correlation" and parameters.factors > 2:
            detail += " The other correlations may be what bounds it."
        doubts.append((f"/model{pointers[at]}", detail))
    for at in open_:
        detail = (
            f"The quotes do not determine `{pointers[at][1:]}`: other values fit as well. "
            "Add quotes, or name a parameter in `fixed`."
        )
        doubts.append((f"/model{pointers[at]}", detail))
    warnings: list[Remark] = [{"pointer": at, "detail": detail} for at, detail in doubts]
    return Calibration(parameters.checked(values), fit, warnings)


def _undetermined(problem: Problem, best: Minimum) -> Bools:
    """The coordinates off their bounds that take part in a direction that the quotes leave open."""
    loose, inside = np.zeros(len(best.point), np.bool_), ~on_bounds(problem, best.point)
    if inside.any():
        # A quote determines as much at a small weight as at a large one.
        used = problem.weights > 0
        slopes = best.slopes[inside][:, used] / np.sqrt(problem.weights[used] * used.sum())
        slopes *= np.maximum(np.abs(best.point[inside]), 1)[:, None]
        strength, directions = np.linalg.eigh(slopes @ slopes.T)
        weak = strength <= OPEN**2 * max(strength[-1], 1e-4)
        loose[inside] = (directions[:, weak] ** 2).sum(axis=1) > 0.01
    return loose


def _misfits(problem: Problem, errors: Floats) -> Iterator[str]:
    targets, weights = problem.targets, problem.weights
    bonds, sizes = targets.is_bond, np.ones(len(errors)) if problem.relative else targets.figures
    size = (weights * sizes**2)[~bonds].sum()
    if size > 1e-30 and (share := np.sqrt((weights * errors**2)[~bonds].sum() / size)) > _POOR_FIT:
        yield f"its error is {share:.0%} of the quotes' size"
    if weights[bonds].any():
        yields = (errors / sizes)[bonds] / problem.bond_yields()[1]
        if (miss := np.sqrt(np.average(yields**2, weights=weights[bonds]))) > _POOR_YIELD:
            yield f"it misses the bonds' yields by {1e4 * miss:.0f} basis points"


def _doubts(problem: Problem, best: Minimum, errors: Floats) -> Iterator[tuple[str, str]]:
    if not best.converged:
        yield "/model", "The search stopped before it converged. Fix or bound a parameter."
    for misfit in _misfits(problem, errors):
        yield "/quotes", f"The fit is poor: {misfit}. `fit.quotes` shows which are missed."
    quotes = problem.targets.quotes
    units = {quote.volatility_type for quote in quotes}
    if not problem.relative and len(units) > 1 and len({quote.weight for quote in quotes}) == 1:
        detail = "The quotes are in different units, so the largest numbers decide the fit."
        yield "/objective", f"{detail} Use `relative_price` to weigh them alike, or give weights."
