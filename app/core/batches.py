"""Sorting a mixed list of terms into batches that array code can treat alike."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from operator import itemgetter
from typing import Any, Literal, TypeVar, get_args, get_origin

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.faults import UnpriceableError
from app.errors import InvalidRequestError
from app.schemas.answers import FaultCode
from app.schemas.base import Terms
from app.schemas.times import Point

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# A batch's arrays stay in the processor's cache, and memory does not grow with the book.
BATCH_SIZE = 2048

# Choices that only flip a sign, so they are a column and do not split a batch.
_COLUMNS = {"id", "side", "right"}


def _is_choice(annotation: Any) -> bool:
    if annotation in (str, bool, int) or get_origin(annotation) is Literal:
        return True
    return get_origin(annotation) is not list and any(map(_is_choice, get_args(annotation)))


@cache
def _key(kind: type) -> Callable[[Any], object]:
    """What members of one batch share. This runs for every trade, so it stays in C where it can."""
    if not issubclass(kind, Terms):
        return type
    fields = {name: field.annotation for name, field in kind.model_fields.items()}
    nested = {n: _key(a) for n, a in fields.items() if isinstance(a, type) and issubclass(a, Terms)}
    shared = [n for n, a in fields.items() if n not in {*_COLUMNS, *nested} and a is not float]
    choices = _values([name for name in shared if _is_choice(fields[name])])
    forms = _values([name for name in shared if not _is_choice(fields[name])])

    def key(terms: Terms) -> object:
        values = terms.__dict__
        inner = nested and tuple(of(values[name]) for name, of in nested.items())
        return kind, choices(values), inner or None, *map(type, forms(values))

    return key


def _values(names: list[str]) -> Callable[[dict[str, Any]], tuple[Any, ...]]:
    if len(names) > 1:
        return itemgetter(*names)
    return lambda values: tuple(values[name] for name in names)


def _batches(items: Sequence[Any], among: Iterable[int]) -> Iterator[list[int]]:
    groups: defaultdict[object, list[int]] = defaultdict(list)
    for position in among:
        item = items[position]
        groups[_key(item.__class__)(item)].append(position)
    for group in groups.values():
        for offset in range(0, len(group), BATCH_SIZE):
            yield group[offset : offset + BATCH_SIZE]


@dataclass(frozen=True)
class Fault:
    code: FaultCode
    detail: str


def run_batches(
    items: Sequence[Item],
    work: Callable[[Sequence[Item]], Outcome],
    among: Iterable[int] | None = None,
) -> Iterator[tuple[list[int], Outcome | Fault]]:
    """Apply `work` to batches of terms or points. Yields positions, with an outcome or a fault.

    Within a batch the type and every convention are the same, and so is each field's form: absent,
    a date, a length or a number. The first member therefore speaks for all of them.
    """
    for batch in _batches(items, range(len(items)) if among is None else among):
        remaining = batch
        while remaining:
            try:
                outcome = work([items[position] for position in remaining])
            except UnpriceableError as error:
                details = error.details(len(remaining))
                yield from (
                    ([remaining[row]], Fault(error.code, text)) for row, text in details.items()
                )
                remaining = [
                    position for row, position in enumerate(remaining) if row not in details
                ]
            else:
                yield remaining, outcome
                break


def accepted(
    outcomes: Iterable[tuple[list[int], Outcome | Fault]],
    prefix: Callable[[int], str] = lambda _: "",
) -> list[tuple[list[int], Outcome]]:
    """The outcomes, where any fault spoils the request. Its pointer is the item's position."""
    good, faults = [], []
    for positions, outcome in outcomes:
        if isinstance(outcome, Fault):
            faults.append((positions[0], outcome.detail))
        else:
            good.append((positions, outcome))
    if faults:
        raise InvalidRequestError(
            *((f"/{at}", prefix(at) + detail) for at, detail in sorted(faults))
        )
    return good


def listed_times(
    points: Sequence[Point], owner: Ints, locate: Callable[[Sequence[Point]], Floats]
) -> Floats:
    """Locate the points of trades' own lists, which may mix their forms."""
    times = np.empty(len(points))
    for found, outcome in run_batches(points, locate):
        if isinstance(outcome, Fault):
            raise UnpriceableError(outcome.code, {int(owner[found[0]]): outcome.detail})
        times[found] = outcome
    return times
