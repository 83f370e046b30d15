"""Array types, and the few idioms for tables whose rows belong to trades."""

from collections.abc import Iterable
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

Table = TypeVar("Table")

# Times closer than this, in years (about 30 ms), are the same moment.
INSTANT = 1e-9


def floats(values: Iterable[float]) -> Floats:
    return np.fromiter(values, np.float64)


def ragged(counts: Ints) -> tuple[Ints, Ints]:
    """Lay out `counts[i]` rows for each i. Returns each row's owner i, and its place within i."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def sum_by(owner: Ints, values: Floats, count: int) -> Floats:
    return np.bincount(owner, values, count).astype(np.float64, copy=False)


def is_first(owner: Ints) -> Bools:
    """Which rows are the first of their owner."""
    first = np.ones(len(owner), np.bool_)
    first[1:] = owner[1:] != owner[:-1]
    return first


def rows(table: Table, keep: Bools) -> Table:
    """The chosen rows of a dataclass of columns, nested tables included."""
    if keep.all():
        return table
    columns: dict[str, Any] = {}
    for field in fields(cast(Any, table)):
        column = getattr(table, field.name)
        if isinstance(column, np.ndarray):
            columns[field.name] = column[keep]
        elif is_dataclass(column):
            columns[field.name] = rows(column, keep)
    return cast(Table, replace(cast(Any, table), **columns))
