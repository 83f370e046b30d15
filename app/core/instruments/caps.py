"""Caps and floors."""

from collections.abc import Sequence

import numpy as np

from app.core.arrays import Floats, column_of, is_first, rows
from app.core.claims.claims import Caplets
from app.core.claims.market import Market
from app.core.claims.positions import Position, RateOptions, Underlying
from app.core.curves.flows import Flows
from app.core.faults import refuse
from app.core.instruments.columns import current_fixings
from app.core.legs.floating import unpaid, with_rates
from app.core.legs.leg import Leg
from app.core.legs.swaps import strip_periods, times_of
from app.schemas.instruments.periods import Cap, Floor


def cap_or_floor(trades: Sequence[Cap | Floor], market: Market) -> Position:
    first, count = trades[0], len(trades)
    conventions = market.setting.conventions(first, first.index, *times_of(first))
    grid, periods = strip_periods(trades, conventions)
    if first.start is None and not conventions.overnight:
        periods = rows(periods, ~is_first(periods.owner))
        refuse(
            np.bincount(periods.owner, minlength=count) == 0,
            "invalid_terms",
            lambda _: (
                f"The {first.type} has one period, and without `start` the first is dropped. "
                "Give `start`, or a later maturity."
            ),
        )
    leg = unpaid("caplet" if first.type == "cap" else "floorlet", conventions, grid, periods)
    leg = with_rates(leg, market.setting, conventions, current_fixings(trades))
    strike = column_of(trades, "strike")
    sign = np.full(count, 1.0 if first.type == "cap" else -1.0)
    flows = market.flows(leg.plus(-strike).scaled(sign))
    quoted = as_quoted(leg, flows, strike, sign)
    return Position(
        conventions.timeline, [Caplets(flows)], [leg], quoted=quoted, priced_by={0: [0]}
    )


def as_quoted(leg: Leg, flows: Flows, strike: Floats, sign: Floats) -> RateOptions:
    """A term rate's volatility runs to its fixing. An overnight rate's fades over its period."""
    assert flows.ratio is not None
    ratio, strike, sign = flows.ratio, strike[leg.owner], sign[leg.owner]
    fading = ratio.top, ratio.bottom
    period = Underlying("period", ratio.fixing, leg.end - leg.start, leg.pay, fading)
    forward = strike + sign * np.divide(
        flows.forecast, leg.accrual, out=np.zeros_like(strike), where=leg.accrual > 0
    )
    annuity, years = leg.accrual * flows.discount, period.years_by(np.inf)
    return RateOptions(leg.owner, annuity, forward, strike, sign, years, period)
