"""A model's free parameters as a vector, with bounds and starting points."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from app.core.arrays import Floats, floats
from app.errors import InvalidRequestError
from app.schemas.calibration import ModelGuess
from app.schemas.models import Model, ModelDefinition
from app.schemas.parsing import adapter


@dataclass(frozen=True)
class _Range:
    low: float
    high: float
    scale: float
    starts: tuple[float, ...]


_RANGES = {
    "volatility": _Range(0.0, 0.99, 0.01, (0.01,)),
    "mean_reversion": _Range(-0.5, 20.0, 0.1, (0.03, 0.3, -0.03)),
}


@dataclass(frozen=True)
class Parameter:
    name: str
    piece: int | None
    """Which value of a piecewise parameter."""
    guess: float | None
    range: _Range

    @property
    def pointer(self) -> str:
        return f"/model/{self.name}" + ("" if self.piece is None else f"/values/{self.piece}")


class Parameters:
    def __init__(self, guess: ModelGuess, fixed: list[str]) -> None:
        self._template: dict[str, Any] = guess.model_dump()
        names = [name for name in self._template if name != "type"]
        for position, name in enumerate(fixed):
            if name.lower() not in names:
                detail = f"{guess.type} has no parameter '{name}'. It has: {', '.join(names)}."
                raise InvalidRequestError((f"/fixed/{position}", detail))
            if self._template[name.lower()] is None:
                detail = f"`{name}` is fixed, so give its value in `model`."
                raise InvalidRequestError((f"/model/{name.lower()}", detail))

        self.free: list[Parameter] = []
        for name in sorted(set(names) - {name.lower() for name in fixed}):
            given = self._template[name]
            pieces = enumerate(given["values"]) if isinstance(given, dict) else [(None, given)]
            self.free += [Parameter(name, piece, value, _RANGES[name]) for piece, value in pieces]
        self.low = floats(each.range.low for each in self.free)
        self.high = floats(each.range.high for each in self.free)
        self.scale = floats(each.range.scale for each in self.free)

    def starts(self) -> list[Floats]:
        """The caller's guess, if any, then a few fixed points: a fit never depends on chance."""
        count = max((len(each.range.starts) for each in self.free), default=1)
        starts = [
            floats(each.range.starts[i % len(each.range.starts)] for each in self.free)
            for i in range(count)
        ]
        if any(each.guess is not None for each in self.free):
            guess = floats(
                each.range.starts[0] if each.guess is None else each.guess for each in self.free
            )
            starts.insert(0, np.clip(guess, self.low, self.high))
        return starts

    def model(self, values: Floats) -> ModelDefinition:
        fields = {
            name: given | {"values": list(given["values"])} if isinstance(given, dict) else given
            for name, given in self._template.items()
        }
        for parameter, value in zip(self.free, values.tolist(), strict=True):
            if parameter.piece is None:
                fields[parameter.name] = value
            else:
                fields[parameter.name]["values"][parameter.piece] = value
        model: ModelDefinition = adapter(Model).validate_python(fields)
        return model
