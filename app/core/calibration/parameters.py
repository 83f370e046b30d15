"""A model's free parameters as a point in a box, with the points to start from."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any

import numpy as np
from pydantic_core import to_json

from app.core.arrays import Floats, floats
from app.core.calibration.correlations import converted
from app.core.calibration.ranges import FAMILIES, Known
from app.core.calibration.slots import Slot, at_path, factors_of, slots_of
from app.core.models.paths import Path
from app.errors import InvalidRequestError, within
from app.schemas.calibration import Bounds
from app.schemas.models import Model, ModelDefinition
from app.schemas.parsing import parse

MAX_FREE = 250


def _filled(node: Any, tree: Any, values: list[float]) -> Any:
    """A copy of a model, with the values whose places are the tree's leaves."""
    if isinstance(tree, int):
        return values[tree]
    if isinstance(node, list):
        return [_filled(x, tree[i], values) if i in tree else x for i, x in enumerate(node)]
    parts = {name: _filled(getattr(node, name), part, values) for name, part in tree.items()}
    return node.model_copy(update=parts)


class Parameters:
    """A point has a coordinate for each free slot, in units of its scale. Values cover all."""

    def __init__(
        self, guess: Mapping[str, Any], fixed: Sequence[str], bounds: Mapping[str, Bounds]
    ) -> None:
        self.guess, self.slots = guess, slots_of(guess, fixed, bounds)
        self.free = [slot for slot in self.slots if slot.free]
        if len(self.free) > MAX_FREE:
            detail = (
                f"{len(self.free):,} parameters are to be fitted, over the limit of {MAX_FREE}. "
                "Use fewer pieces, or name some in `fixed`."
            )
            raise InvalidRequestError(("/model", detail))
        self.factors = max(len(factors_of(guess)), 1)
        self._is_free = np.array([slot.free for slot in self.slots])
        self._held = floats(0.0 if slot.free else slot.guess or 0.0 for slot in self.slots)
        self._scale = floats(slot.range.scale for slot in self.free)
        self._lowest = np.where(self._is_free, [slot.low for slot in self.slots], self._held)
        self._highest = np.where(self._is_free, [slot.high for slot in self.slots], self._held)
        # Correlations come last.
        self._pairs = slice(len(self.slots) - self.factors * (self.factors - 1) // 2, None)

        pair = np.array([slot.name == "correlation" for slot in self.free], np.bool_)
        self.low = np.where(pair, -1.0, self._lowest[self._is_free] / self._scale)
        self.high = np.where(pair, 1.0, self._highest[self._is_free] / self._scale)
        self._tree: dict[Any, Any] = {}
        for place, slot in enumerate(self.slots):
            for path in self._paths(slot):
                node = self._tree
                for step in path[:-1]:
                    node = node.setdefault(step, {})
                node[path[-1]] = place
        plain = np.clip(0.0, self._lowest, self._highest)
        plain[self._pairs] = 0.0
        self._template = self.checked(plain)

    @staticmethod
    def _paths(slot: Slot) -> list[Path]:
        mirror = (slot.name, *slot.path[:0:-1])
        return [slot.path, mirror] if slot.name == "correlation" else [slot.path]

    def _convert_pairs(self, rows: Floats, *, to_entries: bool) -> None:
        if self.factors > 1:
            pairs, given = self._pairs, np.ascontiguousarray(rows[:, self._pairs])
            rows[:, pairs] = converted(given, self._lowest[pairs], self._highest[pairs], to_entries)

    def values(self, points: Floats) -> Floats:
        """For rows of points. NaN where the bounds leave no possible correlation."""
        values = np.empty((len(points), len(self.slots)))
        values[:] = self._held
        values[:, self._is_free] = points * self._scale
        self._convert_pairs(values, to_entries=True)
        return values

    def values_at(self, point: Floats) -> Floats:
        """For an answer, in which rounding must not take a value past its bound."""
        return np.clip(self.values(point[None]).ravel(), self._lowest, self._highest)

    def points(self, values: Floats) -> Floats:
        """For rows of values, each brought within its bounds."""
        values = np.clip(values, self._lowest, self._highest)
        self._convert_pairs(values, to_entries=False)
        return np.clip(values[:, self._is_free] / self._scale, self.low, self.high)

    def point_of(self, model: Mapping[str, Any]) -> Floats:
        point: Floats = self.points(floats(at_path(model, slot.path) for slot in self.slots)[None])[
            0
        ]
        return point

    def model(self, values: Floats) -> ModelDefinition:
        """Quickly: the bounds keep a trial model valid."""
        model: ModelDefinition = _filled(self._template, self._tree, values.tolist())
        return model

    def checked(self, values: Floats) -> ModelDefinition:
        fields = deepcopy(dict(self.guess))
        if "correlation" in fields:
            fields["correlation"] = np.eye(self.factors).tolist()
        for slot, value in zip(self.slots, values.tolist(), strict=True):
            if slot.path[-2:] == ("values", 0):
                pieces = at_path(fields, slot.path[:-2])
                pieces["values"] = [0.0] * (len(pieces["times"]) + 1)
            for path in self._paths(slot):
                at_path(fields, path[:-1])[path[-1]] = value
        with within("/model"):
            model: ModelDefinition = parse(Model, to_json(fields))[0]
        return model

    def _start(self, number: int, market: Known, *, guessed: bool) -> list[float]:
        known, values = dict(market), []
        known |= {slot.name: slot.guess or 0.0 for slot in self.slots if not slot.free}
        for slot in self.slots:
            starts, last = slot.range.starts, slot.range.last_starts
            if slot.guess is not None and (guessed or not slot.free or not starts):
                value = slot.guess
            else:
                choices = starts(known) if callable(starts) else starts
                value = choices[number % len(choices)]
                if last and self.factors > 1:
                    share = int(slot.path[1]) / (self.factors - 1)
                    value += (last[number % len(last)] - value) * share**2
                if slot.name == "correlation":
                    value /= self.factors - 1
            known[slot.name] = value
            values.append(value)
        return values

    def starts(self, market: Known) -> Floats:
        """The caller's guess, if any, then a few fixed points: a fit never depends on chance."""
        count = FAMILIES[self.guess["type"]].starts
        rows = [self._start(number, market, guessed=False) for number in range(count)]
        points = self.points(np.array(rows))
        # On a bound, a volatility has no slope to follow.
        margin = np.minimum((self.high - self.low) / 20, 0.1)
        points = np.clip(points, self.low + margin, self.high - margin)
        if any(slot.guess is not None for slot in self.free):
            guess = self.points(np.array([self._start(0, market, guessed=True)]))
            points = np.concatenate([guess, points])
        first = {tuple(point): row for row, point in reversed(list(enumerate(points.tolist())))}
        return points[sorted(first.values())]

    def factor_order(self, values: Floats) -> list[int]:
        """The slots in an order that puts the slowest factor first, if nothing tells them apart."""
        unchanged = list(range(len(self.slots)))
        if self.factors == 1:
            return unchanged
        own = [
            [at for at, slot in enumerate(self.slots) if slot.path[:2] == ("factors", factor)]
            for factor in range(self.factors)
        ]
        pairs = {frozenset(self.slots[at].path[1:]): at for at in unchanged[self._pairs]}
        limits = list(zip(self._lowest.tolist(), self._highest.tolist(), strict=True))
        alike = all(
            factor == self.guess["factors"][0]
            and [limits[at] for at in places] == [limits[at] for at in own[0]]
            for factor, places in zip(self.guess["factors"], own, strict=True)
        )
        if not alike or len(set(limits[self._pairs])) > 1:
            return unchanged
        order = sorted(range(self.factors), key=lambda factor: values[own[factor][-1]])
        return [at for factor in order for at in own[factor]] + [
            pairs[frozenset(order[int(i)] for i in pair)] for pair in pairs
        ]
