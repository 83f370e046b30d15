"""The two ways to read a trade's times: as year fractions, or as dates on a calendar.

Both speak in years on the model clock (ACT/365F from the valuation date), so the code above this
layer is written once. A column of points always holds one form; see `app.core.batches`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from operator import attrgetter
from typing import cast

import numpy as np
from numpy.typing import NDArray

from app.core.arrays import INSTANT, Bools, Floats, Ints, floats
from app.core.dates import days as table
from app.core.dates.calendars import EVERY_DAY, Calendar
from app.core.dates.moves import advanced, all_between, days_of, rolled
from app.core.faults import UnpriceableError, refuse
from app.schemas.conventions import BusinessDay
from app.schemas.times import DAYS_PER_YEAR, Period, Point

Points = Sequence[Point | None]


def needs_valuation_date(cause: object) -> UnpriceableError:
    return UnpriceableError(
        "missing_valuation_date", f"{cause} needs real dates: give the curve a `valuation_date`."
    )


def _snapped(times: Floats) -> Floats:
    return np.where(np.abs(times) < INSTANT, 0.0, times)


@dataclass(frozen=True)
class YearTimeline:
    """Exact year fractions: no calendar, and no lags."""

    valuation_date: date | None = None
    spot_lag = 0
    market_lengths = False

    def locate(self, points: Points) -> Floats:
        """When each point falls. An absent one is today."""
        first = points[0]
        if isinstance(first, date):
            if self.valuation_date is None:
                raise needs_valuation_date(f"The date {first}")
            return DateTimeline(self.valuation_date).locate(points)
        if isinstance(first, Period):
            return floats(point.years for point in cast(Sequence[Period], points))
        return np.zeros(len(points)) if first is None else _snapped(np.array(points, np.float64))

    locate_from_spot = locate

    def extend(
        self, start: Floats, tenors: Points, repeats: Ints | int = 1, owner: Ints | None = None
    ) -> Floats:
        years = self.locate(tenors)
        return _snapped(start + repeats * (years if owner is None else years[owner]))

    def spot(self, times: Floats) -> Floats:
        return times

    def adjust(self, times: Floats) -> Floats:
        return times

    nearest = adjust

    def advance(self, times: Floats, business_days: int) -> Floats:
        return times

    def roll(self, anchor: Floats, owner: Ints, months: Ints) -> Floats:
        return _snapped(anchor[owner] + months / 12)

    def check(self, times: Floats, owner: Ints | None = None) -> None:
        """Every time is in range."""

    def label(self, time: float) -> str:
        return f"{time:.10g} years"


@dataclass(frozen=True)
class DateTimeline:
    """Real dates, with a calendar and the rules that move dates on it."""

    valuation_date: date
    calendar: Calendar = EVERY_DAY
    rule: BusinessDay = "modified_following"
    spot_lag: int = 0
    end_of_month: bool = False
    market_lengths: bool = False
    """Whether 5 means "5Y", and a start or an end given as a length counts from spot."""

    @cached_property
    def _today(self) -> int:
        return self.valuation_date.toordinal() - table.ORIGIN_ORDINAL

    def days(self, times: Floats) -> Ints:
        return days_of(np.ascontiguousarray(times), self._today)

    def times(self, days: Ints) -> Floats:
        return (days - self._today) / DAYS_PER_YEAR

    def _moved(self, times: Floats, rule: BusinessDay, count: int) -> Floats:
        calendar = self.calendar
        tables = calendar.open_before, calendar.open_days
        return advanced(
            np.ascontiguousarray(times), self._today, calendar.adjusted[rule], count, *tables
        )

    def locate(self, points: Points) -> Floats:
        """When each point falls, unadjusted. An absent one is the valuation date."""
        first = points[0]
        if isinstance(first, date):
            ordinals = np.fromiter(map(date.toordinal, cast(Sequence[date], points)), np.int64)
            return self.times(ordinals - table.ORIGIN_ORDINAL)
        today = np.zeros(len(points))
        if isinstance(first, float) and not self.market_lengths:
            self._check(times := np.array(points), EVERY_DAY)
            return self.nearest(times)
        return today if first is None else self.extend(today, points)

    def locate_from_spot(self, points: Points) -> Floats:
        """The same for a start or an end. An absent one is spot."""
        if points[0] is None:
            return self.spot(np.zeros(len(points)))
        if self.market_lengths and not isinstance(points[0], date):
            return self.extend(self.spot(np.zeros(len(points))), points)
        return self.locate(points)

    def extend(
        self, start: Floats, tenors: Points, repeats: Ints | int = 1, owner: Ints | None = None
    ) -> Floats:
        """Each start plus its tenor, or its `owner`'s, `repeats` times.

        A number is whole months if it can be, else whole days. "1D" to "6D" are business days.
        """
        if isinstance(tenors[0], Period):
            months: Ints = np.fromiter(map(attrgetter("months"), tenors), np.int64)
            days: Ints = np.fromiter(map(attrgetter("days"), tenors), np.int64)
        else:
            years = np.array(tenors, np.float64)
            whole = np.abs(years * 12 - np.rint(years * 12)) < 1e-6
            months = np.rint(years * 12 * whole).astype(np.int64)
            days = np.rint(years * DAYS_PER_YEAR * ~whole).astype(np.int64)
        if owner is not None:
            months, days = months[owner], days[owner]
        self._check(start, EVERY_DAY)
        if not np.count_nonzero(days) and not self.end_of_month:
            end = self._rolled(start, np.arange(len(start)), months * repeats, "unadjusted")
            self._check(end, EVERY_DAY)
            return end

        brief = (months == 0) & (days != 0) & (np.abs(days) < 7) & isinstance(tenors[0], Period)
        first, months, days = self.days(start), months * repeats, days * repeats
        last = table.add_months(first, months) + days
        self._check(self.times(last), EVERY_DAY)
        if self.end_of_month:
            last = np.where(self._ends_month(first) & (days == 0), table.month_end(last), last)
        if brief.any():
            last = np.where(brief, self.calendar.advance_each(first, days * brief), last)
        return self.times(last)

    def _ends_month(self, days: Ints) -> Bools:
        """Whether no business day of its month comes after each day."""
        last = table.month_end(days)
        return days >= (
            last if self.rule == "unadjusted" else self.calendar.adjust(last, "preceding")
        )

    def spot(self, times: Floats) -> Floats:
        """Spot from each trade date. A trade date on a holiday counts as the next open day."""
        return self._moved(times, "following", self.spot_lag)

    def adjust(self, times: Floats) -> Floats:
        return self._moved(times, self.rule, 0)

    def nearest(self, times: Floats) -> Floats:
        """The nearest whole day, open or not."""
        return self._moved(times, "unadjusted", 0)

    def advance(self, times: Floats, business_days: int) -> Floats:
        return self._moved(times, "unadjusted", business_days) if business_days else times

    def roll(self, anchor: Floats, owner: Ints, months: Ints) -> Floats:
        """The adjusted dates that lie whole months from their owner's unadjusted anchor."""
        return self._rolled(anchor, owner, months, self.rule)

    def _rolled(self, anchor: Floats, owner: Ints, months: Ints, rule: BusinessDay) -> Floats:
        sticks = np.zeros(len(anchor), np.bool_)
        if self.end_of_month:
            sticks = self._ends_month(self.days(anchor))
        tables = self.calendar.adjusted[rule], table.MONTH_OF, table.MONTH_START
        return rolled(np.ascontiguousarray(anchor), sticks, owner, months, self._today, *tables)

    def on(self, calendar: Calendar, rule: BusinessDay) -> "DateTimeline":
        return DateTimeline(
            self.valuation_date,
            calendar,
            rule,
            self.spot_lag,
            self.end_of_month,
            self.market_lengths,
        )

    def check(self, times: Floats, owner: Ints | None = None) -> None:
        """Refuse the trades with a date for which the calendar's holidays are not known."""
        self._check(times, self.calendar, owner)

    def _check(self, times: Floats, calendar: Calendar, owner: Ints | None = None) -> None:
        if all_between(np.ascontiguousarray(times), self._today, *calendar.span):
            return
        days = self.days(times)

        def describe(row: int) -> str:
            known = f"the years {calendar.years[0]} to {calendar.years[-1]}"
            if calendar is EVERY_DAY:
                return f"A date falls outside {known}, which are the ones supported."
            return (
                f"{table.date_of(days[row])} is outside the {calendar.name} calendar, which covers "
                f"{known}. Keep the dates inside them, or set `calendar` to WEEKENDS."
            )

        refuse(calendar.outside(days), "date_out_of_range", describe, owner)

    def dates(self, times: Floats) -> NDArray[np.datetime64]:
        return np.datetime64(table.ORIGIN) + self.days(times).astype("timedelta64[D]")

    def label(self, time: float) -> str:
        return str(self.dates(np.array([time]))[0])


Timeline = YearTimeline | DateTimeline


def is_dated(valuation_date: date | None, *points: Point | None) -> bool:
    """Whether terms with no index are read in dates: one is a date, or all are lengths from one."""
    for point in points:
        if isinstance(point, date):
            if valuation_date is None:
                raise needs_valuation_date(f"The date {point}")
            return True
    return valuation_date is not None and not any(isinstance(point, float) for point in points)


def lone_timeline(valuation_date: date | None, *points: Point | None) -> Timeline:
    """For terms that have no conventions at all."""
    if is_dated(valuation_date, *points) and valuation_date:
        return DateTimeline(valuation_date)
    return YearTimeline(valuation_date)


def clock_times(valuation_date: date | None, points: Points) -> Floats:
    """Lone points of one form on the model clock, with no calendar. A number stays exact."""
    return lone_timeline(valuation_date, points[0]).locate(points)
