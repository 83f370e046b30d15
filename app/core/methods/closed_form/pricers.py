"""Which claims have a closed form under which model, and the way to each."""

import numpy as np

from app.core.arrays import Floats
from app.core.claims.claims import (
    AssetOptions,
    Baskets,
    Caplets,
    Claim,
    Exchanges,
    FlowOptions,
    Payments,
    Rights,
    by_trade,
)
from app.core.claims.positions import Position
from app.core.claims.slopes import Slopes
from app.core.faults import UnpriceableError
from app.core.methods.closed_form import approximations, baskets, gaussian, square_root
from app.core.methods.closed_form.baskets import Observations
from app.core.methods.closed_form.slopes import slopes_of
from app.core.methods.formulas import black
from app.core.methods.tasks import Pricer, Prices, Task
from app.core.models.building import Engine
from app.core.models.gaussian import Gaussian
from app.core.models.square_root import SquareRoot
from app.schemas.methods import Approximation, ClosedForm
from app.schemas.results import Result


def _supports(position: Position, model: Engine | None) -> bool:
    if isinstance(model, Gaussian):
        return Rights not in map(type, position.claims)
    options = (claim for claim in position.claims if not isinstance(claim, Payments | Exchanges))
    return all(isinstance(model, SquareRoot) and square_root.supports(claim) for claim in options)


def _observations(claim: Baskets, model: Gaussian, known: list[Observations]) -> Observations:
    if not (known and known[-1].serves(claim)):
        known.append(Observations(claim, model))
    return known[-1]


def _rows(
    claim: Claim, model: Engine | None, approximation: Approximation, known: list[Observations]
) -> Floats:
    """The present value of each of a supported claim's rows."""
    match claim, model:
        case Payments(flows=flows), _:
            return flows.forecast * flows.discount
        case Exchanges() as swap, _:
            return black(swap.receive, swap.deliver, swap.deviation, np.ones_like(swap.deviation))
        case FlowOptions() as options, Gaussian() as engine:
            if approximation != "none":
                return approximations.flow_options(options, engine, approximation)
            return gaussian.flow_options(options, engine)
        case Caplets() as caplets, Gaussian() as engine:
            return gaussian.caplets(caplets, engine)
        case Baskets() as basket, Gaussian() as engine:
            return baskets.prices(basket, _observations(basket, engine, known))
        case AssetOptions() as assets, Gaussian() as engine:
            return gaussian.asset_options(assets, engine)
        case FlowOptions() as options, SquareRoot() as engine:
            return square_root.flow_options(options, engine)
        case Caplets() as caplets, SquareRoot() as engine:
            return square_root.caplets(caplets, engine)
    raise AssertionError("Ask `supports` first.")


def _approximation(task: Task) -> Approximation:
    """The one asked for, if the claims have any."""
    if type(task.method) is ClosedForm and isinstance(task.position.claims[0], FlowOptions):
        return task.method.approximation
    return "none"


def _price(task: Task) -> Prices:
    claims, count = task.position.claims, task.count
    approximation = _approximation(task)
    details: list[Result] | None = None
    if approximation != "none":
        if not isinstance(task.model, Gaussian):
            detail = f"`{approximation}` is for Gaussian models. Leave it out for the exact price."
            raise UnpriceableError("unsupported", detail)
        details = [{"approximation": approximation}] * count
    known: list[Observations] = []
    rows, values = [], np.zeros(count)
    for claim in claims:
        rows.append(_rows(claim, task.model, approximation, known))
        values += by_trade(claim, rows[-1], count)
    return Prices(values, rows, details=details)


def _slopes(task: Task) -> list[Slopes] | None:
    if _approximation(task) != "none" or any(map(baskets.is_long_mean, task.position.claims)):
        return None
    return [each for claim in task.position.claims for each in slopes_of(claim, task.model)]


def _rare_work(task: Task) -> float:
    claims = task.position.claims
    if Baskets not in map(type, claims):
        return 0.0
    return sum(map(baskets.work_of, filter(baskets.is_long_mean, claims)))


CLOSED_FORM = Pricer("closed_form", _supports, _price, slopes=_slopes, rare_work=_rare_work)
