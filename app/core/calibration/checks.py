"""Quotes that no choice of parameters can meet are refused before any search."""

import numpy as np

from app.core.arrays import Floats, sum_by
from app.core.calibration.targets import Options, Targets, refuse_quotes
from app.core.faults import UnpriceableError
from app.core.methods.choice import choose
from app.core.models.building import Engine, build_model
from app.core.models.gaussian import Gaussian
from app.errors import InvalidRequestError
from app.schemas.methods import AUTO
from app.schemas.models import HoLee
from app.schemas.units import HIGHEST_NORMAL

# Prices that are typed in may round to just under their lower bound by this, per unit of notional.
_ROUNDING = 1e-9
# A price above that at this normal volatility is in the wrong unit, or for another notional.
_YIELDS = -0.2, 0.99


def _refuse_beyond(targets: Targets, beyond: list[int], limit: Floats, extreme: str) -> None:
    faults = [
        (
            f"/{at}/price",
            f"No model gives the price {targets.figures[at]:.10g}: {extreme} the "
            f"instrument is worth {limit[at] * targets.notional[at]:.10g}. "
            f"A price is the value of the whole notional, {targets.notional[at]:g}.",
        )
        for at in beyond
    ]
    if faults:
        raise InvalidRequestError(*faults)


def _at_volatility(targets: Targets, volatility: float, otherwise: float) -> Floats:
    try:
        return targets.model_prices(build_model(HoLee(type="ho_lee", volatility=volatility)))
    except UnpriceableError:
        return np.full(len(targets.figures), otherwise)


def check_on_curve(targets: Targets) -> None:
    refuse_quotes(
        targets.is_bond,
        "",
        "A bond's price comes from `curve`, whatever the model. To fit vasicek, cir or "
        "stochastic_mean to bonds, leave `curve` out, and give `valuation_date` for dated ones.",
    )
    prices, _ = targets.as_prices(targets.figures)
    refuse_quotes(~np.isfinite(prices), "", "The curve gives it no finite value.")
    if (priced := ~targets.by_volatility).any():
        floor = _at_volatility(targets, 0.0, 0.0)
        refuse_quotes(~np.isfinite(floor), "", "The curve gives it no finite value.")
        low = np.flatnonzero(priced & (prices < floor - _ROUNDING)).tolist()
        _refuse_beyond(targets, low, floor, "with no volatility at all")
        ceiling = _at_volatility(targets, HIGHEST_NORMAL, np.inf)
        high = np.flatnonzero(priced & (prices > ceiling + _ROUNDING)).tolist()
        extreme = f"even at a normal volatility of {HIGHEST_NORMAL:.0%}"
        _refuse_beyond(targets, high, ceiling, extreme)


def check_without_curve(targets: Targets) -> None:
    bonds, prices = targets.bonds, targets.figures / targets.notional
    detail = "A bond is quoted by `price`, not by volatility."
    refuse_quotes(targets.is_bond & targets.by_volatility, "/volatility", detail)
    ceiling, floor = (
        sum_by(bonds.place, bonds.amount * np.exp(-rate * bonds.time), len(prices))
        for rate in _YIELDS
    )
    refuse_quotes(targets.is_bond & (ceiling == 0), "", "It has no payment left. Remove it.")
    for beyond, limit, rate in (
        (prices > ceiling, ceiling, _YIELDS[0]),
        (prices < floor, floor, _YIELDS[1]),
    ):
        places = np.flatnonzero(beyond & targets.is_bond).tolist()
        _refuse_beyond(targets, places, limit, f"even at a yield of {rate:.0%}")
    negative = np.flatnonzero(~targets.by_volatility & (prices < 0)).tolist()
    _refuse_beyond(targets, negative, floor, "at the least")


def pricing_work(targets: Targets, model: Engine, name: str) -> float:
    """The operations that one pricing of the quotes takes. Refuses those that it cannot price."""
    axes = model.factors if isinstance(model, Gaussian) else 2
    work = 3e5 + 500.0 * len(targets.bonds.time)
    for batch in targets.options:
        task = targets.task(batch, model)
        try:
            pricer = choose(batch.position, model, AUTO, name)
            if pricer.type == "monte_carlo":
                detail = f"The {name} model only simulates it, too roughly to fit to. Remove it."
                raise UnpriceableError("unsupported", detail)
            exact = 1e5 + 100 * task.size(1)[1] * 3**axes
            work += pricer.work(task) if pricer.work else exact
        except UnpriceableError as error:
            raise _unpriced(batch, error) from None
    return work


def _unpriced(batch: Options, error: UnpriceableError) -> InvalidRequestError:
    faults = error.details(len(batch.places)).items()
    return InvalidRequestError(*((f"/{batch.places[row]}", text) for row, text in faults))


def check_priced(targets: Targets, model: Engine) -> None:
    """Names the quotes that a model refuses to price."""
    for batch in targets.options:
        try:
            choose(batch.position, model, AUTO).price(targets.task(batch, model))
        except UnpriceableError as error:
            raise _unpriced(batch, error) from None
