"""From the terms of swaps, strips and single periods to their legs."""

from collections.abc import Sequence
from datetime import date

from app.core.arrays import INSTANT, Floats, rows
from app.core.dates.schedules import Grid, Periods, schedule
from app.core.dates.timelines import Points, Timeline
from app.core.legs.floating import unpaid, with_rates
from app.core.legs.leg import Leg
from app.core.legs.setting import Conventions, Setting
from app.schemas.columns import values_of
from app.schemas.conventions import MONTHS
from app.schemas.instruments.base import Strip
from app.schemas.legs import PeriodTerms, SpanTerms, SwapTerms
from app.schemas.times import Point


def times_of(terms: SpanTerms | PeriodTerms) -> tuple[Point | None, Point | None, Point | None]:
    """The start, the end and the tenor."""
    end = terms.maturity if isinstance(terms, SpanTerms) else terms.end
    return terms.start, end, terms.tenor


def locate_starts(timeline: Timeline, points: Points) -> Floats:
    """A start given as a length is a business day, and a tenor counts from there."""
    start = timeline.locate_from_spot(points)
    return start if isinstance(points[0], date) else timeline.adjust(start)


def spans(
    terms: Sequence[SpanTerms | PeriodTerms], timeline: Timeline, start: Floats | None = None
) -> tuple[Floats, Floats]:
    """Each unadjusted start and end. `start` stands in for terms that have none."""
    first = terms[0]
    if start is None or first.start is not None:
        start = locate_starts(timeline, values_of(terms, "start"))
    if first.tenor is not None:
        return start, timeline.extend(start, values_of(terms, "tenor"))
    end = "maturity" if isinstance(first, SpanTerms) else "end"
    return start, timeline.locate_from_spot(values_of(terms, end))


class SwapSchedules:
    """The periods of a batch of swaps' two legs."""

    def __init__(
        self, terms: Sequence[SwapTerms], conventions: Conventions, start: Floats | None = None
    ) -> None:
        first, index, timeline = terms[0], conventions.index, conventions.timeline
        fixed_frequency = first.fixed_frequency or (index.fixed_frequency if index else "annual")
        float_frequency = first.float_frequency or (index.frequency if index else fixed_frequency)
        start, end = spans(terms, timeline, start)
        self.start, self.end = span = timeline.spans(start, end)
        self.fixed: tuple[Grid, Periods] = schedule(
            timeline, start, end, MONTHS[fixed_frequency], first.stub, span
        )
        self.floating = self.fixed
        if float_frequency != fixed_frequency:
            self.floating = schedule(
                timeline, start, end, MONTHS[float_frequency], first.stub, span
            )
        self._conventions = conventions
        self._day_count = first.fixed_day_count or (index.fixed_day_count if index else "ACT/365F")

    def legs(
        self,
        setting: Setting,
        current_fixing: Floats | None = None,
        *,
        in_advance: bool = False,
        entered: Floats | None = None,
    ) -> tuple[Leg, Leg]:
        """The fixed leg at a rate of zero and the floating leg, received on a unit notional."""
        conventions = self._conventions
        fixed = unpaid("fixed", conventions, *self.fixed, self._day_count, in_advance=in_advance)
        floating = unpaid("floating", conventions, *self.floating, in_advance=in_advance)
        if entered is not None:
            fixed, floating = (
                rows(leg, leg.start > entered[leg.owner] - INSTANT) for leg in (fixed, floating)
            )
        return fixed, with_rates(floating, setting, conventions, current_fixing)


def strip_periods(terms: Sequence[Strip], conventions: Conventions) -> tuple[Grid, Periods]:
    """The periods of caps, floors and floating bonds."""
    first, timeline, index = terms[0], conventions.timeline, conventions.index
    frequency = first.frequency or first.float_frequency or (index.frequency if index else "annual")
    return schedule(timeline, *spans(terms, timeline), MONTHS[frequency], first.stub)
