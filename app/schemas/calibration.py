"""The body of a calibration."""

from typing import Annotated, Literal, Self

from pydantic import Field, ValidationInfo, model_validator
from typing_extensions import TypeAliasType

from app.schemas.base import AnyCase, Terms, doubt, refusal
from app.schemas.instruments.bonds import BondOption
from app.schemas.instruments.periods import Cap, Floor
from app.schemas.instruments.swaps import Swaption
from app.schemas.models import Speed, Volatility
from app.schemas.requests import MarketRequest
from app.schemas.stored import Nameable
from app.schemas.units import Amount, Rate, check_lognormal_volatility, check_normal_volatility

MAX_CALIBRATION_QUOTES = 5_000

VolatilityType = Annotated[Literal["normal", "lognormal"], AnyCase()]
Objective = Annotated[Literal["quote", "relative_price"], AnyCase()]
QuotedInstrument = TypeAliasType(
    "QuotedInstrument",
    Annotated[Cap | Floor | Swaption | BondOption, Field(discriminator="type")],
)


class CalibrationQuote(Terms):
    """An instrument with its market price or its market volatility."""

    instrument: QuotedInstrument
    """What is quoted."""
    price: Amount | None = None
    """The instrument's `value`, in currency units."""
    volatility: Annotated[float, Field(gt=0)] | None = None
    """A swaption's volatility or a cap's flat volatility, as a decimal."""
    volatility_type: VolatilityType | None = None
    """Whether `volatility` is Bachelier's or Black's. It is never guessed."""
    shift: Rate | None = None
    """Added to the forward and the strike under a log-normal volatility, as a decimal."""

    @model_validator(mode="after")
    def _one_quote(self, info: ValidationInfo) -> Self:
        if (self.price is None) == (self.volatility is None):
            raise refusal("Give one of `price` and `volatility`.", "price")
        if self.shift and self.volatility_type != "lognormal":
            raise refusal("`shift` goes with a lognormal volatility only.", "shift")
        if self.volatility is None:
            if self.volatility_type:
                raise refusal("`volatility_type` does not go with `price`.", "volatility_type")
        elif self.volatility_type is None:
            raise refusal("Give `volatility_type`: normal or lognormal.", "volatility_type")
        elif self.volatility_type == "normal":
            check_normal_volatility(self.volatility, info, "volatility")
        elif check_lognormal_volatility(self.volatility, info, "volatility") < 0.02:
            detail = f"{self.volatility:g} is low for a log-normal volatility. Is it a normal one?"
            doubt(info, detail, "volatility")
        return self


class HoLeeGuess(Terms):
    """Ho-Lee, with any first guess."""

    type: Literal["ho_lee"]
    volatility: Volatility | None = None
    """First guess. A piecewise one also sets the times, and each of its values is fitted."""


class HullWhiteGuess(Terms):
    """Hull-White, with any first guesses."""

    type: Literal["hull_white"]
    volatility: Volatility | None = None
    """First guess. A piecewise one also sets the times, and each of its values is fitted."""
    mean_reversion: Speed | None = None
    """First guess, per year."""


ModelGuess = TypeAliasType(
    "ModelGuess", Annotated[HoLeeGuess | HullWhiteGuess, Field(discriminator="type")]
)


class CalibrationRequest(MarketRequest, Nameable):
    """Quotes to fit a model to."""

    model: ModelGuess
    """The model to fit."""
    fixed: list[Annotated[str, Field(max_length=100)]] | None = None
    """Names of the parameters to hold at their values in `model`. All others are fitted."""
    quotes: Annotated[
        list[CalibrationQuote], Field(min_length=1, max_length=MAX_CALIBRATION_QUOTES)
    ]
    """The quotes, in any order."""
    objective: Objective = "quote"
    """Minimise errors in each quote's own unit, or as a share of its price."""
