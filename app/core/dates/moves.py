"""The steps that every dated payment takes, compiled. Times are years from the day `today`.

Each reads its tables inside their bounds, so a date out of range is caught by a later check.
"""

import numpy as np

from app.core.arrays import Bools, Floats, Ints
from app.core.kernels import inlined, kernel
from app.schemas.times import DAYS_PER_YEAR


@inlined
def _day(time: float, today: int) -> int:
    return int(np.rint(time * DAYS_PER_YEAR)) + today


@inlined
def _inside(place: int, size: int) -> int:
    return min(max(place, 0), size - 1)


@kernel
def days_of(times: Floats, today: int) -> Ints:
    days = np.empty(len(times), np.int64)
    for row in range(len(times)):
        days[row] = _day(times[row], today)
    return days


@kernel
def all_between(times: Floats, today: int, first: int, last: int) -> bool:
    inside = True
    for time in times:
        inside &= first <= _day(time, today) <= last
    return inside


@kernel
def advanced(
    times: Floats, today: int, adjusted: Ints, count: int, open_before: Ints, open_days: Ints
) -> Floats:
    """Each day adjusted by a table, and then moved by `count` open days."""
    moved = np.empty(len(times))
    for row in range(len(times)):
        day = adjusted[_inside(_day(times[row], today), len(adjusted))]
        if count:
            place = open_before[day + 1] - 1 if count > 0 else open_before[day]
            day = open_days[_inside(place + count, len(open_days))]
        moved[row] = (day - today) / DAYS_PER_YEAR
    return moved


@kernel
def rolled(
    anchor: Floats,
    sticks: Bools,
    owner: Ints,
    months: Ints,
    today: int,
    adjusted: Ints,
    month_of: Ints,
    month_start: Ints,
) -> Floats:
    """Whole months from each owner's anchor, or that month's end if it `sticks`; then adjusted."""
    moved = np.empty(len(owner))
    for row in range(len(owner)):
        day = _inside(_day(anchor[owner[row]], today), len(month_of))
        month = _inside(month_of[day] + months[row], len(month_start) - 1)
        same, last = (
            month_start[month] + day - month_start[month_of[day]],
            month_start[month + 1] - 1,
        )
        at_end = same > last or (sticks[owner[row]] and months[row] != 0)
        moved[row] = (adjusted[last if at_end else same] - today) / DAYS_PER_YEAR
    return moved
