"""Reading a curve back as zero, forward and par rates."""

from collections.abc import Iterable, Sequence

import numpy as np

from app.core.arrays import Floats
from app.core.batches import Fault, run_batches
from app.core.curves.equations import par_bond
from app.core.curves.flows import flows_of
from app.core.discounting import DiscountCurve, to_rates
from app.core.legs.bonds import Bonds
from app.core.legs.setting import Setting
from app.core.legs.swaps import SwapSchedules, times_of
from app.schemas.conventions import Compounding, Frequency
from app.schemas.legs import BondTerms, SwapTerms
from app.schemas.times import Point


def average_rates(
    curve: DiscountCurve, start: Floats, end: Floats, compounding: Compounding
) -> Floats:
    """The rate from each start to its end. Over no time, the instantaneous forward rate."""
    years = end - start
    growth = curve.log_growth(end) - curve.log_growth(start)
    continuous = np.divide(growth, years, out=curve.forward(start), where=years > 0)
    return to_rates(continuous, years, compounding)


def par_swap_rates(
    maturities: Sequence[Point],
    frequency: Frequency | None,
    index: str,
    setting: Setting,
    forecast: DiscountCurve,
    discount: DiscountCurve,
) -> Floats:
    """Of the index's standard swap from spot. NaN where there is no such swap."""

    def rates(swaps: Sequence[SwapTerms]) -> Floats:
        conventions = setting.conventions(swaps[0], index, *times_of(swaps[0]))
        fixed, floating = SwapSchedules(swaps, conventions).legs(setting)
        legs = fixed.plus(np.ones(len(swaps))), floating
        annuity, worth = (flows_of(leg, discount, forecast).worth(len(swaps)) for leg in legs)
        return worth / annuity

    swaps = [SwapTerms(maturity=maturity, fixed_frequency=frequency) for maturity in maturities]
    return _gathered(len(swaps), run_batches(swaps, rates))


def par_yields(
    maturities: Sequence[Point], frequency: Frequency, setting: Setting, curve: DiscountCurve
) -> Floats:
    """The coupon of a bond issued today at par. NaN where there is no such bond."""

    def rates(terms: Sequence[BondTerms]) -> Floats:
        legs = Bonds(terms, setting).legs(np.zeros(len(terms)))
        annuity, principal = (flows_of(leg, curve, curve).worth(len(terms)) for leg in legs)
        return (1 - principal) / annuity

    bonds = [par_bond(maturity, 1.0, frequency, setting.valuation_date) for maturity in maturities]
    return _gathered(len(bonds), run_batches(bonds, rates))


def _gathered(count: int, outcomes: Iterable[tuple[list[int], Floats | Fault]]) -> Floats:
    rates = np.full(count, np.nan)
    for positions, outcome in outcomes:
        if isinstance(outcome, np.ndarray):
            rates[positions] = outcome
    return rates
