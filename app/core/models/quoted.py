"""The engine of the quoted models: for each kind of option, a formula and its volatilities."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from app.core.arrays import Floats, Ints, floats
from app.schemas.piecewise import Piecewise
from app.schemas.quoted_models import Bachelier, Black, ByInstrument, QuotedModel, Sabr
from app.schemas.surfaces import CapletSurface, SabrCube, SwaptionMatrix
from app.schemas.times import Point, years_in


@dataclass(frozen=True)
class Steps:
    """An instantaneous volatility. Each value holds until its end, and the last end is infinite."""

    ends: Floats
    values: Floats


@dataclass(frozen=True)
class OneSmile:
    parameters: tuple[float, float, float, float]
    """Alpha, beta, rho and nu."""


@dataclass(frozen=True)
class Table:
    type: str
    expiries: Sequence[Point]
    """As they were given: the trades' calendar places them."""
    columns: Floats
    """Tenors in years, or strikes. They rise."""
    layers: Floats
    """By layer, expiry and column. The layers are the volatility, or SABR's four parameters."""
    given_at: Ints
    """Where each column stood in the model's definition."""


@dataclass(frozen=True)
class Formula:
    lognormal: bool
    shift: float
    volatility: Steps | OneSmile | Table


@dataclass(frozen=True)
class Formulas:
    by_kind: Mapping[str, Formula]
    """By the kind of the options' underlying."""


def _table(surface: SwaptionMatrix | SabrCube | CapletSurface) -> Table:
    across = surface.strikes if isinstance(surface, CapletSurface) else surface.tenors
    columns = floats(map(years_in, across))
    names = ("alpha", "beta", "rho", "nu") if isinstance(surface, SabrCube) else ("values",)
    shape = len(surface.expiries), len(columns)
    layers = np.array([np.broadcast_to(getattr(surface, name), shape) for name in names], float)
    order = np.argsort(columns)
    return Table(surface.type, surface.expiries, columns[order], layers[:, :, order], order)


def _formula(model: Black | Bachelier | Sabr) -> Formula:
    if isinstance(model, Sabr):
        return Formula(True, model.shift, OneSmile((model.alpha, model.beta, model.rho, model.nu)))
    given = model.volatility
    volatility: Steps | Table
    if isinstance(given, Piecewise):
        volatility = Steps(floats([*given.times, np.inf]), floats(given.values))
    elif isinstance(given, float | int):
        volatility = Steps(floats([np.inf]), floats([given]))
    else:
        volatility = _table(given)
    if isinstance(model, Black):
        return Formula(True, model.shift, volatility)
    return Formula(False, 0.0, volatility)


def formulas(model: QuotedModel) -> Formulas:
    if isinstance(model, ByInstrument):
        parts = {"swap": model.swaptions, "period": model.caps, "bond": model.bond_options}
        return Formulas({kind: _formula(part) for kind, part in parts.items() if part})
    kinds = ("swap", "period", "bond") if isinstance(model, Black) else ("swap", "period")
    return Formulas(dict.fromkeys(kinds, _formula(model)))
