"""What risk is measured against: the market and the model, moved."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass

from app.core.arrays import Floats, Ints
from app.core.claims.market import Market
from app.core.methods.tasks import Task
from app.core.models.building import Engine
from app.schemas.results import Bucket

BASIS_POINT = 1e-4


@dataclass(frozen=True)
class Move:
    """The market and the model afterwards. What has not moved is None."""

    market: Market | None = None
    model: Engine | None = None


@dataclass(frozen=True)
class Difference:
    """Two moves, and the distance from the lower to the higher."""

    low: Move
    high: Move
    width: float


# Given a size, the two moves about that far to either side.
Direction = Callable[[float], Difference]


# Computes the buckets that are not zero, and their table.
Known = Callable[[], tuple[Ints, Floats]]


def either_way(move: Callable[[float], Move]) -> Direction:
    return lambda size: Difference(move(-size), move(size), 2 * size)


@dataclass(frozen=True)
class Directions:
    """The buckets of one ladder."""

    buckets: list[Bucket]
    each: Sequence[Direction]
    _: KW_ONLY
    model_fixed: bool = True
    """Whether the model stays as it is, so that a price's slopes to the curves say it all."""
    counted: Sequence[bool] | None = None
    """Which buckets the total adds up. Default: all."""
    moves_curves: bool = True
    exact: Callable[[Task], Known | None] = lambda _: None
    """For a task whose ladder needs no repricing, the way to it."""
