"""Day counts that need only the two dates. ACT/ACT-ICMA needs the schedule, and lives there."""

import numpy as np

from app.core.arrays import Bools, Floats, Ints
from app.core.dates.days import MONTH_OF, MONTH_START, day_of_month, is_month_end
from app.schemas.conventions import DayCount

DAYS_IN_YEAR: dict[DayCount, int] = {"ACT/360": 360, "ACT/365F": 365}


def _calendar_years(days: Ints) -> tuple[Ints, Floats]:
    january = MONTH_OF[days] // 12 * 12
    first = MONTH_START[january]
    return january // 12, (days - first) / (MONTH_START[january + 12] - first)


def _ends_february(days: Ints) -> Bools:
    in_february: Bools = MONTH_OF[days] % 12 == 1
    return in_february & is_month_end(days)


def _thirty_360(day_count: DayCount, start: Ints, end: Ints) -> Floats:
    first, last = np.minimum(day_of_month(start), 30), day_of_month(end)
    if day_count == "30/360-US":
        february = _ends_february(start)
        first = np.where(february, 30, first)
        last = np.where(february & _ends_february(end), 30, last)
    if day_count == "30E/360":
        last = np.minimum(last, 30)
    else:
        last = np.where(first == 30, np.minimum(last, 30), last)
    return (30 * (MONTH_OF[end] - MONTH_OF[start]) + last - first) / 360


def year_fraction(day_count: DayCount, start: Ints, end: Ints) -> Floats:
    if day_count in DAYS_IN_YEAR:
        return (end - start) / DAYS_IN_YEAR[day_count]
    if day_count == "ACT/ACT-ISDA":
        (first_year, first_part), (last_year, last_part) = map(_calendar_years, (start, end))
        return (last_year - first_year) + (last_part - first_part)
    return _thirty_360(day_count, start, end)
