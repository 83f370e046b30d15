"""From a model's parameters to its engine."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from app.core.arrays import Floats
from app.core.discounting import DiscountCurve
from app.core.models.gaussian import Gaussian, GaussianCurve
from app.core.models.lognormal import LognormalRates, lognormal_rates
from app.core.models.quoted import Formulas, formulas
from app.core.models.square_root import SquareRoot
from app.core.models.tree import GivenTree
from app.schemas.lognormal_models import LiborMarket, LognormalEffective
from app.schemas.models import (
    BinomialTree,
    Cir,
    EquilibriumModel,
    GaussianHjm,
    GaussianModel,
    HoLee,
    HullWhite,
    ModelDefinition,
    StochasticMean,
    Vasicek,
)
from app.schemas.piecewise import Piecewise
from app.schemas.quoted_models import QuotedModel

Engine = Gaussian | SquareRoot | GivenTree | Formulas | LognormalRates
Parameter = float | Piecewise


def _on_pieces(starts: Floats, parameters: Sequence[Parameter]) -> Floats:
    table = np.empty((len(starts), len(parameters)))
    for column, parameter in enumerate(parameters):
        if isinstance(parameter, Piecewise):
            piece = np.searchsorted(parameter.times, starts, side="right")
            table[:, column] = np.array(parameter.values)[piece]
        else:
            table[:, column] = parameter
    return table


def _gaussian(
    volatilities: Sequence[Parameter],
    speeds: Sequence[Parameter],
    correlation: list[list[float]] | None = None,
) -> Gaussian:
    changing = [each for each in (*volatilities, *speeds) if isinstance(each, Piecewise)]
    starts = np.array(sorted({0.0, *(time for each in changing for time in each.times)}))
    matrix = np.eye(len(speeds)) if correlation is None else np.array(correlation, np.float64)
    return Gaussian(starts, _on_pieces(starts, speeds), _on_pieces(starts, volatilities), matrix)


def gaussian(model: GaussianModel) -> Gaussian:
    match model:
        case HoLee():
            return _gaussian([model.volatility], [0.0])
        case HullWhite() | Vasicek():
            one = _gaussian([model.volatility], [model.mean_reversion])
            return replace(one, equilibrium=isinstance(model, Vasicek))
        case GaussianHjm():
            volatilities = [factor.volatility for factor in model.factors]
            speeds = [factor.mean_reversion for factor in model.factors]
            return _gaussian(volatilities, speeds, model.correlation)
        case StochasticMean():
            volatilities = [model.volatility, model.mean_level_volatility]
            independent = _gaussian(
                volatilities, [model.mean_reversion, model.mean_level_reversion]
            )
            return replace(independent, chained=True, equilibrium=True)


def _square_root(model: Cir) -> SquareRoot:
    speed = model.mean_reversion + model.market_price_of_risk * model.volatility
    pull = model.mean_reversion * model.long_run_mean
    return SquareRoot(model.short_rate, speed, pull, model.volatility)


def build_model(model: ModelDefinition) -> Engine:
    if isinstance(model, QuotedModel):
        return formulas(model)
    match model:
        case Cir():
            return _square_root(model)
        case BinomialTree():
            return GivenTree(model.step, [np.array(row) for row in model.rates])
        case LognormalEffective() | LiborMarket():
            return lognormal_rates(model)
    return gaussian(model)


def own_curve(model: EquilibriumModel) -> DiscountCurve:
    if isinstance(model, Cir):
        return _square_root(model)
    rate, mean = model.short_rate, model.long_run_mean
    if isinstance(model, Vasicek):
        drifts, risk_prices = [model.mean_reversion * (mean - rate)], [model.market_price_of_risk]
    else:
        level = model.mean_level
        drifts = [
            model.mean_reversion * (level - rate),
            model.mean_level_reversion * (mean - level),
        ]
        risk_prices = [model.market_price_of_risk, model.mean_level_price_of_risk]
    engine = gaussian(model)
    return GaussianCurve(engine, rate, np.array(drifts) - engine.volatilities * risk_prices)
