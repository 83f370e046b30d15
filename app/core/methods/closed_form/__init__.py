"""Exact prices: formulas, and quadrature that is refined until it settles."""

from app.core.arrays import Floats
from app.core.claims.claims import (
    AssetOptions,
    Baskets,
    Caplets,
    Claim,
    Exchanges,
    FlowOptions,
    Payments,
)
from app.core.methods.closed_form import approximations, gaussian, square_root
from app.core.methods.formulas import black
from app.core.models.building import Engine
from app.core.models.gaussian import Gaussian
from app.core.models.square_root import SquareRoot
from app.schemas.methods import Approximation


def is_approximated(claim: Claim, approximation: Approximation) -> bool:
    return approximation != "none" and isinstance(claim, FlowOptions)


def supports(claim: Claim, model: Engine | None, approximation: Approximation = "none") -> bool:
    if isinstance(claim, Payments | Exchanges) or isinstance(model, Gaussian):
        return True
    exact = not is_approximated(claim, approximation)
    return isinstance(model, SquareRoot) and exact and square_root.supports(claim)


def price(claim: Claim, model: Engine | None, approximation: Approximation = "none") -> Floats:
    """The present value of each of a supported claim's rows."""
    match claim, model:
        case Payments(flows=flows), _:
            return flows.forecast * flows.discount
        case Exchanges() as swap, _:
            return black(swap.receive, swap.deliver, swap.deviation, 1 + 0 * swap.deviation)
        case FlowOptions() as options, Gaussian() as engine:
            if approximation != "none":
                return approximations.flow_options(options, engine, approximation)
            return gaussian.flow_options(options, engine)
        case Caplets() as caplets, Gaussian() as engine:
            return gaussian.caplets(caplets, engine)
        case Baskets() as baskets, Gaussian() as engine:
            return gaussian.baskets(baskets, engine)
        case AssetOptions() as assets, Gaussian() as engine:
            return gaussian.asset_options(assets, engine)
        case FlowOptions() as options, SquareRoot() as engine:
            return square_root.flow_options(options, engine)
        case Caplets() as caplets, SquareRoot() as engine:
            return square_root.caplets(caplets, engine)
    raise AssertionError("Ask `supports` first.")
