"""Seeded trade terms, and their translation for QuantLib."""

from collections.abc import Iterator
from itertools import product
from random import Random

import QuantLib as ql

from benchmarks.market import VALUATION_DATE
from benchmarks.service import Json

NOTIONAL = 1_000_000
QUANTLIB = f"QuantLib {ql.__version__}"
SIDES = {"payer": ql.Swap.Payer, "receiver": ql.Swap.Receiver}


def swap_terms(
    count: int, calendar: ql.Calendar, within_years: int, tenors: range, seed: int
) -> Iterator[tuple[ql.Date, int, Json]]:
    """A future business day, a tenor in years, and the terms that are not dates.

    No two trades have both day and tenor in common, so neither side can reuse a schedule.
    """
    random, today = Random(seed), ql.Date.from_date(VALUATION_DATE)
    days = calendar.businessDayList(today + 7, today + ql.Period(within_years, ql.Years))
    for day, years in random.sample(list(product(days, tenors)), count):
        side, rate = random.choice(list(SIDES)), random.uniform(0.02, 0.05)
        yield day, years, {"side": side, "fixed_rate": rate, "notional": NOTIONAL}


def schedule(start: ql.Date, end: ql.Date, step: ql.Period, calendar: ql.Calendar) -> ql.Schedule:
    """Periods back from the unadjusted end, modified following, with no month-end roll."""
    rule = ql.ModifiedFollowing
    return ql.Schedule(start, end, step, calendar, rule, rule, ql.DateGeneration.Backward, False)
