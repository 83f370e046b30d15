"""A synthetic curve, in the service's form and in QuantLib's."""

from datetime import date, timedelta
from math import exp

import QuantLib as ql

from benchmarks.service import Json

VALUATION_DATE = date(2026, 3, 16)
PILLAR_YEARS = (0.25, 0.5, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 20, 25, 30, 40)


def rising_curve(short_rate: float, long_rate: float) -> Json:
    """Discount factors, log-linear between pillars, whose zero rates rise from short to long."""
    points = [
        {
            "maturity": (VALUATION_DATE + timedelta(round(365 * years))).isoformat(),
            "value": exp(-years * (long_rate + (short_rate - long_rate) * exp(-years / 5))),
        }
        for years in PILLAR_YEARS
    ]
    return {
        "type": "discount_factors",
        "valuation_date": VALUATION_DATE.isoformat(),
        "points": points,
    }


def quantlib_curve(curve: Json) -> ql.YieldTermStructureHandle:
    """The same discount factors. Also sets QuantLib's global evaluation date."""
    today = ql.DateParser.parseISO(curve["valuation_date"])
    ql.Settings.instance().evaluationDate = today
    dates = [today, *(ql.DateParser.parseISO(point["maturity"]) for point in curve["points"])]
    factors = [1.0, *(point["value"] for point in curve["points"])]
    return ql.YieldTermStructureHandle(ql.DiscountCurve(dates, factors, ql.Actual365Fixed()))
