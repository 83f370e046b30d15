"""From a model's parameters to its engine."""

from collections.abc import Sequence

import numpy as np

from app.core.arrays import Floats
from app.core.models.gaussian import Gaussian
from app.schemas.models import GaussianHjm, HoLee, HullWhite, ModelDefinition, Piecewise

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


def build_model(model: ModelDefinition) -> Gaussian:
    match model:
        case HoLee():
            return _gaussian([model.volatility], [0.0])
        case HullWhite():
            return _gaussian([model.volatility], [model.mean_reversion])
        case GaussianHjm():
            volatilities = [factor.volatility for factor in model.factors]
            speeds = [factor.mean_reversion for factor in model.factors]
            return _gaussian(volatilities, speeds, model.correlation)
