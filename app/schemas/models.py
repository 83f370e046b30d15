"""The models and their parameters."""

from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator
from typing_extensions import TypeAliasType

from app.schemas.base import AnyCase, Terms, refusal
from app.schemas.stored import Nameable, Stored
from app.schemas.times import MAX_YEARS
from app.schemas.units import Correlation, NormalVolatility

MAX_FACTORS = 5
MAX_PIECES = 200

Speed = Annotated[float, Field(ge=-1, le=100)]


class Piecewise(Terms):
    """A parameter that is constant between given times."""

    type: Annotated[Literal["piecewise"], AnyCase()]
    times: Annotated[
        list[Annotated[float, Field(gt=0, le=MAX_YEARS)]], Field(max_length=MAX_PIECES)
    ]
    """Years on the model clock at which the value changes, rising."""
    values: list[float]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if any(later <= earlier for earlier, later in pairwise(self.times)):
            raise refusal(f"`times` must rise, but they are {self.times}.", "times")
        if len(self.values) != len(self.times) + 1:
            raise refusal(
                f"{len(self.times)} `times` need {len(self.times) + 1} `values`, "
                f"not {len(self.values)}: the last holds after the last time.",
                "values",
            )
        return self


class PiecewiseVolatility(Piecewise):
    """A volatility that is constant between given times."""

    values: list[NormalVolatility]
    """One more than `times`: the first holds from today, and the last for ever."""


def _number_or_object(value: object) -> str:
    return "piecewise" if isinstance(value, dict | Piecewise) else "number"


Volatility = Annotated[
    Annotated[NormalVolatility, Tag("number")] | Annotated[PiecewiseVolatility, Tag("piecewise")],
    Discriminator(_number_or_object),
]


class Factor(Terms):
    """One source of Gaussian moves in the forward curve."""

    volatility: Volatility
    """Normal volatility of the short end, as a decimal: 90 basis points a year is 0.009."""
    mean_reversion: Speed
    """Speed per year at which a move dies away along the curve. Zero or negative is allowed."""


class HoLee(Nameable):
    """Parallel moves of the forward curve."""

    type: Literal["ho_lee"]
    volatility: Volatility
    """Normal volatility of the short rate, as a decimal."""


class HullWhite(Factor, Nameable):
    """One Gaussian factor, fitted to the curve."""

    type: Literal["hull_white"]


def _check_correlation(matrix: list[list[float]], size: int) -> None:
    if len(matrix) != size or any(len(row) != size for row in matrix):
        raise refusal(f"{size} factors need a {size} by {size} correlation matrix.", "correlation")
    array = np.array(matrix)
    if np.abs(array - array.T).max() > 1e-12 or np.abs(np.diag(array) - 1).max() > 1e-12:
        raise refusal("A correlation matrix is symmetric, with 1 on its diagonal.", "correlation")
    if (lowest := np.linalg.eigvalsh(array)[0]) < -1e-12:
        raise refusal(
            "No factors can have this correlation matrix: it has the negative eigenvalue "
            f"{lowest:.3g}. Move the correlations towards zero.",
            "correlation",
        )


class GaussianHjm(Nameable):
    """Several correlated Gaussian factors, fitted to the curve."""

    type: Literal["gaussian_hjm"]
    factors: Annotated[list[Factor], Field(min_length=1, max_length=MAX_FACTORS)]
    """The factors."""
    correlation: list[list[Correlation]] | None = None
    """Correlation matrix of the factors. Default: independent."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.correlation is not None:
            _check_correlation(self.correlation, len(self.factors))
        return self


ModelDefinition = HoLee | HullWhite | GaussianHjm
Model = TypeAliasType("Model", Annotated[ModelDefinition | Stored, Field(discriminator="type")])
