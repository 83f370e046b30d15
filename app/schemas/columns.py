"""A large book, read by column.

Making an object of each trade, and reading its fields back, costs more than pricing it. So trades
that are alike but for their numbers and dates stay columns. Each column is checked by its field's
own type, and one trade of each group in full. Anything doubtful is read again the ordinary way.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from operator import attrgetter, itemgetter
from typing import Annotated, Any, cast, overload

import numpy as np
from numpy.typing import NDArray
from pydantic import TypeAdapter
from pydantic_core import from_json, to_json

from app.schemas.answers import Remark
from app.schemas.base import Doubts, Terms
from app.schemas.instruments.base import Trade
from app.schemas.instruments.periods import Cap, Floor, Fra
from app.schemas.instruments.swaps import Swap, Swaption
from app.schemas.parsing import adapter, parse
from app.schemas.requests import MAX_TRADES, PriceRequest

# Their checks across fields ask which are given and what is chosen, and never look at a number.
_KINDS: dict[str, type[Trade]] = {
    "swap": Swap,
    "swaption": Swaption,
    "cap": Cap,
    "floor": Floor,
    "fra": Fra,
}
# Text that can differ within a group. Numbers and times can too, but not in their form.
_FREE = {"id", "side"}
_FEWEST_BYTES, _FEWEST_TRADES = 2**14, 32

Rows = NDArray[np.int64]


def values_of(items: Sequence[object], field: str) -> Sequence[Any]:
    """One field of each item."""
    if type(items) is Columns:
        return items.values(field)
    return list(map(attrgetter(field), items))


def grouped(positions: Sequence[int], labels: Sequence[object]) -> Iterable[Sequence[int]]:
    """The positions that have each label."""
    if labels.count(labels[0]) == len(labels):
        return [positions]
    groups: defaultdict[object, list[int]] = defaultdict(list)
    for position, label in zip(positions, labels, strict=True):
        groups[label].append(position)
    return groups.values()


class _Trades(Sequence[Trade]):
    """Makes each trade only when it is asked for."""

    def _one(self, place: int) -> Trade:
        raise NotImplementedError

    @overload
    def __getitem__(self, place: int) -> Trade: ...
    @overload
    def __getitem__(self, place: slice) -> list[Trade]: ...
    def __getitem__(self, place: int | slice) -> Trade | list[Trade]:
        if isinstance(place, slice):
            return list(map(self._one, range(len(self))[place]))
        return self._one(place)


@dataclass(frozen=True)
class Columns(_Trades):
    """Trades that have the fields of `like`, but for those in `columns`."""

    like: Trade
    columns: dict[str, NDArray[Any]]
    size: int

    def __len__(self) -> int:
        return self.size

    def _one(self, place: int) -> Trade:
        row = range(self.size)[place]
        return self.like.model_copy(update={n: c.item(row) for n, c in self.columns.items()})

    def values(self, field: str) -> Sequence[Any]:
        if field in self.columns:
            return cast(list[Any], self.columns[field].tolist())
        return [getattr(self.like, field)] * self.size

    def take(self, rows: Rows) -> "Columns":
        return Columns(self.like, {name: c[rows] for name, c in self.columns.items()}, len(rows))


@dataclass(frozen=True)
class Book(_Trades):
    """Trade i is row `rows[i]` of `parts[part[i]]`. The first part has those in no group."""

    parts: list[Sequence[Trade]]
    part: Rows
    rows: Rows

    def __len__(self) -> int:
        return len(self.part)

    def _one(self, place: int) -> Trade:
        return self.parts[int(self.part[place])][int(self.rows[place])]

    def take(self, positions: list[int]) -> Sequence[Trade]:
        """For positions in one part."""
        part, rows = self.parts[self.part[positions[0]]], self.rows[positions]
        return (
            part.take(rows) if isinstance(part, Columns) else [part[row] for row in rows.tolist()]
        )


@cache
def _of_column(kind: type[Trade], name: str) -> TypeAdapter[Any]:
    field: Any = kind.model_fields[name]
    item: Any = Annotated[field.annotation, *field.metadata] if field.metadata else field.annotation
    return TypeAdapter(list[item], config=Terms.model_config)


def _groups(
    trades: list[Any], places: Sequence[int], doubts: Doubts
) -> Iterator[tuple[Sequence[int], dict[str, NDArray[Any]]]]:
    """For trades with the same type and keys: each group's places and columns."""
    kind, members = _KINDS[trades[places[0]]["type"]], list(map(trades.__getitem__, places))
    columns: dict[str, NDArray[Any]] = {}
    labels: list[Sequence[object]] = []
    for name in members[0]:
        sent = list(map(itemgetter(name), members))
        if isinstance(sent[0], str) and sent.count(sent[0]) == len(sent):
            continue
        values = _of_column(kind, name).validate_python(sent, context=doubts)
        forms = set(map(type, values))
        columns[name] = np.fromiter(values, float if forms == {float} else object, len(values))
        if name not in _FREE and forms & {str, int, bool}:
            labels.append(values)
        elif name not in _FREE and len(forms) > 1:
            labels.append(list(map(type, values)))
    if not labels:
        yield places, columns
        return
    for rows in grouped(range(len(places)), list(zip(*labels, strict=True))):
        yield [places[row] for row in rows], {n: c[list(rows)] for n, c in columns.items()}


def _by_column(body: bytes) -> PriceRequest | None:
    document, doubts = from_json(body, allow_inf_nan=False), Doubts()
    trades = document["instruments"]
    if not isinstance(trades, list) or not _FEWEST_TRADES <= len(trades) <= MAX_TRADES:
        return None
    shapes = list(zip(map(itemgetter("type"), trades), map(tuple, trades), strict=True))
    groups = [
        group
        for places in grouped(range(len(trades)), shapes)
        if len(places) >= _FEWEST_TRADES and shapes[places[0]][0] in _KINDS
        if "notional_schedule" not in shapes[places[0]][1]
        for group in _groups(trades, places, doubts)
    ]
    if not groups:
        return None
    part, rows = np.zeros((2, len(trades)), np.int64)
    for number, (places, _) in enumerate(groups, 1):
        part[places], rows[places] = number, np.arange(len(places))
    others = np.flatnonzero(part == 0)
    rows[others] = np.arange(len(others))

    document["instruments"] = [trades[at] for at in (*(p[0] for p, _ in groups), *others.tolist())]
    request: PriceRequest = adapter(PriceRequest).validate_json(to_json(document), context=doubts)
    parts: list[Sequence[Trade]] = [request.instruments[len(groups) :]]
    for like, (places, columns) in zip(request.instruments, groups, strict=False):
        parts.append(Columns(like, columns, len(places)))
    return (
        None
        if doubts.found
        else request.model_copy(update={"instruments": Book(parts, part, rows)})
    )


def parse_book(body: bytes) -> tuple[PriceRequest, list[Remark]]:
    """As `parse` does for a `PriceRequest`. Its `instruments` may then be a `Book`."""
    if len(body) >= _FEWEST_BYTES:
        try:
            if request := _by_column(body):
                return request, []
        except (ValueError, LookupError, TypeError):
            pass  # The ordinary way says what is wrong, and where.
    return parse(PriceRequest, body)
