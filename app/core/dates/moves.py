"""The steps that every dated payment takes, compiled. Times are years on the model clock.

Each reads its tables inside their bounds, so a date out of range is caught by a later check.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.core.arrays import INSTANT, Floats, Ints
from app.core.dates.calendars import (
    MONTH,
    MONTH_START,
    OPEN_BEFORE,
    OPEN_DAYS,
    PRECEDING,
    UNADJUSTED,
)
from app.core.dates.days import DAY_COUNT, MONTH_COUNT
from app.core.kernels import inlined, kernel
from app.schemas.times import DAYS_PER_YEAR


class Days(NamedTuple):
    """A timeline as the kernels take it."""

    tables: NDArray[np.int32]
    """The calendar's. They are empty for year fractions."""
    today: int
    rule: int
    end_of_month: bool


NO_DAYS = Days(np.empty((0, 0), np.int32), 0, UNADJUSTED, False)


@inlined
def _inside(place: int, size: int) -> int:
    return min(max(place, 0), size - 1)


@inlined
def day_at(time: float, days: Days) -> int:
    return int(np.rint(time * DAYS_PER_YEAR)) + days.today


@inlined
def _time_of(day: int, days: Days) -> float:
    return (day - days.today) / DAYS_PER_YEAR


@inlined
def _advanced(day: int, count: int, days: Days) -> int:
    """The `count`-th open day after a day, or before it. Zero changes nothing."""
    if count == 0:
        return day
    tables = days.tables
    place = tables[OPEN_BEFORE, day + 1] - 1 if count > 0 else tables[OPEN_BEFORE, day]
    return int(tables[OPEN_DAYS, _inside(place + count, DAY_COUNT)])


@inlined
def _sticks(day: int, days: Days) -> bool:
    """Whether the month-end rule applies: no business day of its month comes after the day."""
    if not days.end_of_month:
        return False
    last = days.tables[MONTH_START, days.tables[MONTH, day] + 1] - 1
    return bool(day >= days.tables[UNADJUSTED if days.rule == UNADJUSTED else PRECEDING, last])


@inlined
def _months_on(day: int, months: int, to_end: bool, days: Days) -> int:
    """The same day of another month, or that month's last."""
    tables = days.tables
    month = _inside(tables[MONTH, day] + months, MONTH_COUNT)
    same = tables[MONTH_START, month] + day - tables[MONTH_START, tables[MONTH, day]]
    last = tables[MONTH_START, month + 1] - 1
    return int(last if to_end or same > last else same)


@inlined
def roll(anchor: float, months: int, days: Days) -> float:
    """The adjusted date that lies whole months from an unadjusted anchor."""
    if not len(days.tables):
        time = anchor + months / 12
        return 0.0 if abs(time) < INSTANT else time
    day = _inside(day_at(anchor, days), DAY_COUNT)
    day = _months_on(day, months, months != 0 and _sticks(day, days), days)
    return _time_of(days.tables[days.rule, day], days)


@kernel
def days_of(times: Floats, days: Days) -> Ints:
    found = np.empty(len(times), np.int64)
    for row in range(len(times)):
        found[row] = day_at(times[row], days)
    return found


@kernel
def all_between(times: Floats, today: int, first: int, last: int) -> bool:
    inside = True
    for time in times:
        inside &= first <= np.rint(time * DAYS_PER_YEAR) + today <= last
    return inside


@kernel
def advanced(times: Floats, rule: int, count: int, days: Days) -> Floats:
    """Each day adjusted by a rule, and then moved by `count` open days."""
    moved = np.empty(len(times))
    for row in range(len(times)):
        day = days.tables[rule, _inside(day_at(times[row], days), DAY_COUNT)]
        moved[row] = _time_of(_advanced(day, count, days), days)
    return moved


@kernel
def rolled(anchors: Floats, months: Ints, days: Days) -> Floats:
    moved = np.empty(len(anchors))
    for row in range(len(anchors)):
        moved[row] = roll(anchors[row], months[row], days)
    return moved


@kernel
def extended(start: Floats, lengths: Ints, days: Days) -> Floats:
    """Each start plus a row of `lengths`: months, then days, then open days."""
    end = np.empty(len(start))
    for row in range(len(start)):
        day, months, more = day_at(start[row], days), lengths[row, 0], lengths[row, 1]
        day = _inside(day, DAY_COUNT)
        if lengths[row, 2]:
            day = _advanced(day, lengths[row, 2], days)
        else:
            day = _months_on(day, months, more == 0 and _sticks(day, days), days) + more
        end[row] = _time_of(day, days)
    return end
