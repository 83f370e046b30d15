"""Least squares from several starts, and what to say about the result."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from app.core.arrays import Floats
from app.core.calibration.parameters import Parameters
from app.core.calibration.targets import Targets, refuse_quotes
from app.core.claims.market import Market
from app.core.models.building import build_model
from app.errors import InvalidRequestError, within
from app.schemas.answers import Fit, Remark
from app.schemas.calibration import CalibrationQuote, Objective
from app.schemas.models import ModelDefinition

# Part of a calibration's id. Raise it with any change that would alter a fit.
ENGINE_VERSION = 1

_POOR_FIT = 0.1
# Nothing smaller is divided by: the squares of the ratios could overflow.
_NEGLIGIBLE = 1e-15


@dataclass(frozen=True)
class Calibration:
    model: ModelDefinition
    fit: Fit
    warnings: list[Remark]


def calibrate(
    parameters: Parameters, quotes: Sequence[CalibrationQuote], objective: Objective, market: Market
) -> Calibration:
    with np.errstate(all="ignore"):
        with within("/quotes"):
            targets = Targets(quotes, market)
            relative = objective == "relative_price"
            refuse_quotes(
                relative & (targets.prices < _NEGLIGIBLE),
                "",
                "Its price is too small for a relative error. Remove it, or change `objective`.",
            )
        # Errors are divided by the quotes' size, so that the tolerances suit any unit.
        size = float(np.sqrt(np.mean(targets.market**2)))
        if relative or size < _NEGLIGIBLE:
            size = 1.0

        def prices(values: Floats) -> Floats:
            return targets.model_prices(build_model(parameters.model(values)))

        def errors(values: Floats) -> Floats:
            if relative:
                return prices(values) / targets.prices - 1
            return targets.as_quoted(prices(values)) - targets.market

        best = _search(lambda values: errors(values) / size, parameters)
        error, figures = errors(best.values), targets.as_quoted(prices(best.values))

    rmse = float(np.sqrt(np.mean(error**2)))
    fit: Fit = {
        "rmse": rmse,
        "converged": best.converged,
        "quotes": [
            {"market": quote, "model": figure, "error": miss}
            for quote, figure, miss in np.column_stack([targets.market, figures, error]).tolist()
        ],
    }
    doubts = list(_doubts(best, parameters, rmse / size))
    if not relative and len({quote.volatility_type for quote in quotes}) > 1:
        detail = "The quotes are in different units, so the largest numbers decide the fit."
        doubts.append(("/objective", f"{detail} Use `relative_price` to weigh them alike."))
    warnings: list[Remark] = [{"pointer": at, "detail": detail} for at, detail in doubts]
    return Calibration(parameters.model(best.values), fit, warnings)


@dataclass(frozen=True)
class _Minimum:
    values: Floats
    converged: bool
    jacobian: Floats


def _search(residuals: Callable[[Floats], Floats], parameters: Parameters) -> _Minimum:
    starts = [start for start in parameters.starts() if np.isfinite(residuals(start)).all()]
    if not starts:
        detail = "The model gives no finite prices. Check the parameters that are `fixed`."
        raise InvalidRequestError(("/model", detail))
    if not parameters.free:
        return _Minimum(starts[0], True, np.empty((0, 0)))
    fits = [
        least_squares(
            residuals,
            start,
            bounds=(parameters.low, parameters.high),
            x_scale=parameters.scale,
            ftol=1e-12,
            xtol=1e-12,
            gtol=1e-14,
            max_nfev=200,
        )
        for start in starts
    ]
    # Of fits that are equally good, take the first: it started from the caller's guess.
    least = min(fit.cost for fit in fits)
    best = next(fit for fit in fits if fit.cost <= least * (1 + 1e-10) + 1e-24)
    return _Minimum(best.x, bool(best.success), np.asarray(best.jac))


def _doubts(best: _Minimum, parameters: Parameters, misfit: float) -> Iterator[tuple[str, str]]:
    if not best.converged:
        yield "/model", "The search stopped before it converged. Fix a parameter, or give a guess."
    if misfit > _POOR_FIT:
        yield (
            "/quotes",
            (
                f"The fit is poor: its error is {misfit:.0%} of the quotes' size. "
                "`fit.quotes` shows which are missed."
            ),
        )
    if not parameters.free:
        return
    # A direction in which the errors do not change is one that the quotes leave open.
    slopes = np.nan_to_num(best.jacobian) * parameters.scale
    strength, directions = np.linalg.eigh(slopes.T @ slopes)
    loose = (directions[:, strength <= 1e-12 * max(strength[-1], 1.0)] ** 2).sum(axis=1) > 0.01
    for parameter, value, is_loose in zip(parameters.free, best.values, loose, strict=True):
        bounds = parameter.range
        if min(value - bounds.low, bounds.high - value) < 1e-6 * bounds.scale:
            yield parameter.pointer, f"`{parameter.name}` ended on its bound, at {value:.6g}."
        elif is_loose:
            yield (
                parameter.pointer,
                (
                    f"The quotes do not determine `{parameter.name}`: other values fit as well. "
                    "Add quotes, or name a parameter in `fixed`."
                ),
            )
