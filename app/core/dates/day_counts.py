"""Day counts that need only the two dates. ACT/ACT-ICMA needs the schedule, and lives there."""

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.dates.days import MONTH_OF, MONTH_START
from app.core.kernels import kernel
from app.schemas.conventions import DayCount

DAYS_IN_YEAR: dict[DayCount, int] = {"ACT/360": 360, "ACT/365F": 365}


def _calendar_years(days: Ints) -> tuple[Ints, Floats]:
    january = MONTH_OF[days] // 12 * 12
    first = MONTH_START[january]
    return january // 12, (days - first) / (MONTH_START[january + 12] - first)


@kernel
def _thirty_360(
    start: Ints, end: Ints, american: bool, european: bool, month_of: Ints, month_start: Ints
) -> Floats:
    fractions = np.empty(len(start))
    for row in range(len(start)):
        earlier, later = month_of[start[row]], month_of[end[row]]
        first, last = (
            min(start[row] - month_start[earlier] + 1, 30),
            end[row] - month_start[later] + 1,
        )
        if american and earlier % 12 == 1 and start[row] + 1 == month_start[earlier + 1]:
            first = 30
            if later % 12 == 1 and end[row] + 1 == month_start[later + 1]:
                last = 30
        if european or first == 30:
            last = min(last, 30)
        fractions[row] = (30 * (later - earlier) + last - first) / 360
    return fractions


def year_fraction(day_count: DayCount, start: Ints, end: Ints) -> Floats:
    if day_count in DAYS_IN_YEAR:
        return (end - start) / DAYS_IN_YEAR[day_count]
    if day_count == "ACT/ACT-ISDA":
        (first_year, first_part), (last_year, last_part) = map(_calendar_years, (start, end))
        return (last_year - first_year) + (last_part - first_part)
    american, european = day_count == "30/360-US", day_count == "30E/360"
    return _thirty_360(start, end, american, european, MONTH_OF, MONTH_START)
