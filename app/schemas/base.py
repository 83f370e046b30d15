"""What every request type shares: strictness, choices, and the two ways to object to a value."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, get_args

from pydantic import BaseModel, ConfigDict, GetCoreSchemaHandler, ValidationInfo
from pydantic_core import CoreSchema, PydanticCustomError, core_schema


class Terms(BaseModel):
    """Immutable, and strict: no unknown field, no NaN, no number sent as text."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        strict=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
    )


class AnyCase:
    """Marks a choice that is read in any letter case. A `str` takes its names as arguments."""

    def __init__(self, *names: str, aliases: Mapping[str, str] | None = None) -> None:
        self._names = names
        self._aliases = aliases or {}

    def __get_pydantic_core_schema__(self, source: Any, _: GetCoreSchemaHandler) -> CoreSchema:
        names = list(self._names or get_args(source))
        spellings = {name.lower(): name for name in names} | dict(self._aliases)

        def respell(value: object) -> object:
            return spellings.get(value.lower(), value) if isinstance(value, str) else value

        return core_schema.no_info_before_validator_function(
            respell, core_schema.literal_schema(names)
        )


def refusal(detail: str, field: str = "") -> PydanticCustomError:
    """An error for a validator to raise. `field` extends the pointer below the object checked."""
    return PydanticCustomError("refusal", "{detail}", {"field": field, "detail": detail})


@dataclass
class Doubts:
    """Validation context for values that are allowed but implausible.

    A validator does not know where in the document it is. So a first pass only notes that there is
    a doubt, and a second raises each one as an error, which pydantic locates.
    """

    raising: bool = False
    found: bool = field(default=False, init=False)


def doubt(info: ValidationInfo, detail: str, field: str = "") -> None:
    """Add a warning to the answer."""
    if isinstance(info.context, Doubts):
        info.context.found = True
        if info.context.raising:
            raise refusal(detail, field)
