"""Interest periods for a batch of trades, as flat arrays."""

from dataclasses import dataclass

import numpy as np

from app.core.arrays import INSTANT, Bools, Floats, Ints, is_first, ragged
from app.core.dates.day_counts import year_fraction
from app.core.dates.timelines import Timeline, YearTimeline
from app.core.faults import refuse
from app.core.kernels import kernel
from app.schemas.conventions import DayCount, Stub


@dataclass(frozen=True)
class Periods:
    """Adjusted periods, in order within each trade."""

    owner: Ints
    start: Floats
    end: Floats


@dataclass(frozen=True)
class Grid:
    """Each trade's regular roll dates: every `months` months from its anchor, without end."""

    timeline: Timeline
    anchor: Floats
    months: int

    def roll(self, owner: Ints, steps: Ints) -> Floats:
        return self.timeline.roll(self.anchor, owner, steps * self.months)

    def nearest(self, owner: Ints, times: Floats) -> Ints:
        return np.rint((times - self.anchor[owner]) * (12 / self.months)).astype(np.int64)

    def position(self, owner: Ints, times: Floats) -> Floats:
        """How many periods each time lies after the anchor, counting a part by its days."""
        steps = self.nearest(owner, times)
        # The estimate drifts by a day in four years, which is over a month in the longest trades.
        steps += np.rint((times - self.roll(owner, steps)) * (12 / self.months)).astype(np.int64)
        steps -= self.roll(owner, steps) > times + INSTANT
        before, after = self.roll(owner, steps), self.roll(owner, steps + 1)
        return steps + (times - before) / (after - before)

    def accrual(self, day_count: DayCount, periods: Periods) -> Floats:
        """Each period's length in the day count. In year fractions, it is just the length."""
        timeline, owner = self.timeline, periods.owner
        if isinstance(timeline, YearTimeline):
            return periods.end - periods.start
        if day_count == "ACT/ACT-ICMA":
            count = self.position(owner, periods.end) - self.position(owner, periods.start)
            return count * (self.months / 12)
        return year_fraction(day_count, timeline.days(periods.start), timeline.days(periods.end))


def single_periods(timeline: Timeline, start: Floats, end: Floats) -> tuple[Grid, Periods]:
    """One period for each trade, from its unadjusted start to its unadjusted end."""
    first, last = timeline.adjust(start), timeline.adjust(end)
    timeline.check(first)
    timeline.check(last)
    refuse(
        last <= first + INSTANT,
        "invalid_terms",
        lambda i: (
            f"It ends ({timeline.label(last[i])}) on or before its start "
            f"({timeline.label(first[i])}). Give a later end or an earlier `start`."
        ),
    )
    return Grid(timeline, end, 12), Periods(np.arange(len(start)), first, last)


@kernel
def _covering(start: Floats, end: Floats, months: int, forward: bool) -> tuple[Ints, Ints]:
    """Enough roll dates to cover each span: the owner of each, and its months from the anchor."""
    counts = np.empty(len(start), np.int64)
    for trade in range(len(start)):
        counts[trade] = int((end[trade] - start[trade]) * (12 / months) + 0.5) + 2
    owner, offset = ragged(counts)
    for row in range(len(owner)):
        offset[row] = (offset[row] if forward else offset[row] + 1 - counts[owner[row]]) * months
    return owner, offset


@kernel
def _cut(owner: Ints, rolls: Floats, first: Floats, last: Floats) -> tuple[Ints, Floats, Floats]:
    """The periods between the roll dates, clipped to each span, without the empty ones."""
    kept, start, end = np.empty(len(owner), np.int64), np.empty(len(owner)), np.empty(len(owner))
    size, before = 0, 0.0
    for row in range(len(owner)):
        trade, cut = owner[row], rolls[row]
        if cut < first[trade] + INSTANT:
            cut = first[trade]
        elif cut > last[trade] - INSTANT:
            cut = last[trade]
        if row and owner[row - 1] == trade and cut > before:
            kept[size], start[size], end[size], size = trade, before, cut, size + 1
        before = cut
    return kept[:size], start[:size], end[:size]


def schedule(
    timeline: Timeline,
    start: Floats,
    end: Floats,
    months: int,
    stub: Stub = "short_first",
    span: Periods | None = None,
) -> tuple[Grid, Periods]:
    """Cut each trade's span at its roll dates. `start` and `end` are unadjusted."""
    span = span or single_periods(timeline, start, end)[1]
    forward = stub.endswith("last")
    grid = Grid(timeline, start if forward else end, months)
    owner, offset = _covering(start, end, months, forward)
    periods = Periods(*_cut(owner, timeline.roll(grid.anchor, owner, offset), span.start, span.end))

    if stub.startswith("long"):
        edge = span.end if forward else span.start
        position = grid.position(span.owner, edge)
        odd = np.abs(position - np.rint(position)) > 1e-7
        starts_trade = is_first(periods.owner)
        # The cut to remove starts a trade's last period, or its second.
        beside_stub = np.roll(starts_trade, -1 if forward else 1)
        periods = joined(periods, beside_stub & odd[periods.owner])
    return grid, periods


def joined(periods: Periods, to_previous: Bools) -> Periods:
    """Make each chosen period part of the one before it. A trade's first period stays."""
    kept = ~to_previous | is_first(periods.owner)
    return Periods(periods.owner[kept], periods.start[kept], periods.end[np.roll(kept, -1)])
