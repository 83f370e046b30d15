"""How a price is to be computed."""

from typing import Annotated, Literal

from pydantic import Field
from typing_extensions import TypeAliasType

from app.schemas.base import AnyCase, Terms

Approximation = Annotated[Literal["none", "averaged_volatility", "stochastic_duration"], AnyCase()]


class Auto(Terms):
    """Exact where a formula or a quadrature exists."""

    type: Literal["auto"]


class ClosedForm(Terms):
    """A formula or a quadrature."""

    type: Literal["closed_form"]
    approximation: Approximation = "none"
    """A published shortcut for options on coupon bonds and swaps. Other trades stay exact."""


Method = TypeAliasType("Method", Annotated[Auto | ClosedForm, Field(discriminator="type")])
AUTO = Auto(type="auto")
