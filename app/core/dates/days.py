"""Dates as whole days, with month arithmetic by table look-up."""

from datetime import date, timedelta

import numpy as np

from app.core.arrays import Ints

# The tables run 20 years past the dates that a request may hold, on both sides, so that a
# schedule can step over its own ends before its range is checked.
ORIGIN = date(1880, 1, 1)
ORIGIN_ORDINAL = ORIGIN.toordinal()
_MONTH_COUNT = 340 * 12

MONTH_START: Ints = (
    (np.datetime64(ORIGIN, "M") + np.arange(_MONTH_COUNT + 1)).astype("datetime64[D]")
    - np.datetime64(ORIGIN)
).astype(np.int64)
MONTH_OF: Ints = np.repeat(np.arange(_MONTH_COUNT), np.diff(MONTH_START))
_MONTH_END = MONTH_START[1:] - 1
DAY_COUNT = len(MONTH_OF)


def day_of(day: date) -> int:
    return day.toordinal() - ORIGIN_ORDINAL


def date_of(day: int) -> date:
    return ORIGIN + timedelta(int(day))


def month_end(days: Ints) -> Ints:
    return _MONTH_END[MONTH_OF[days]]


def add_months(days: Ints, months: Ints | int) -> Ints:
    """The same day of a later month, or that month's last. Stops at the ends of the tables."""
    month = MONTH_OF[days]
    target = month + months
    same_day = MONTH_START.take(target, mode="clip") + (days - MONTH_START[month])
    return np.minimum(same_day, _MONTH_END.take(target, mode="clip"))
