"""How a price is to be computed."""

from typing import Annotated, Literal

from pydantic import Field
from typing_extensions import TypeAliasType

from app.schemas.base import Terms


class Auto(Terms):
    """Exact where a formula or a quadrature exists."""

    type: Literal["auto"]


class ClosedForm(Terms):
    """A formula or a quadrature."""

    type: Literal["closed_form"]


Method = TypeAliasType("Method", Annotated[Auto | ClosedForm, Field(discriminator="type")])
