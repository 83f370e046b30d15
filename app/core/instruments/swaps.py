"""Swaps, and options on them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from app.core.arrays import Floats, floats
from app.core.claims.claims import FlowOptions, Payments, basket_of
from app.core.claims.market import Market
from app.core.claims.positions import FromPrice, Position, RateOptions
from app.core.curves.flows import Flows
from app.core.faults import UnpriceableError
from app.core.instruments.columns import (
    current_fixings,
    expiries,
    known_in_advance,
    not_after,
    optional,
    signs,
)
from app.core.legs.leg import Leg
from app.core.legs.notionals import Notionals
from app.core.legs.setting import Conventions
from app.core.legs.swaps import SwapSchedules, times_of
from app.schemas.instruments.swaps import Swap, Swaption


@dataclass(frozen=True)
class Swaps:
    legs: list[Leg]
    flows: list[Flows]
    sign: Floats
    annuity: Floats
    par_rate: Floats
    fixed_rate: Floats
    measures: dict[str, Floats]


def resolved_swaps(
    trades: Sequence[Swap | Swaption],
    market: Market,
    conventions: Conventions,
    schedules: SwapSchedules,
    entered: Floats | None = None,
) -> Swaps:
    """With `entered`, only the periods that start from then on."""
    count, notional = len(trades), floats(trade.notional for trade in trades)
    in_advance = trades[0].payment == "start"
    if in_advance:
        known_in_advance(conventions)
    fixed, floating = schedules.legs(
        market.setting, current_fixings(trades), in_advance=in_advance, entered=entered
    )
    if trades[0].notional_schedule is not None:
        steps = [trade.notional_schedule or [] for trade in trades]
        periods = schedules.fixed[1], schedules.floating[1]
        notionals = Notionals(steps, notional, conventions.timeline, *periods)
        fixed, floating = notionals.applied(fixed), notionals.applied(floating)

    sign = signs(trade.side for trade in trades)
    floating = floating.plus(floats(trade.spread for trade in trades)).times(sign)
    floating_flows, unit_flows = market.flows(floating), market.flows(fixed.plus(np.ones(count)))
    annuity = unit_flows.worth(count)
    par_rate = sign * floating_flows.worth(count) / annuity
    fixed_rate = optional([trade.fixed_rate for trade in trades])
    if fixed_rate is None and in_advance:
        detail = "The par rate of a swap paid at the start depends on the model. Give `fixed_rate`."
        raise UnpriceableError("invalid_terms", detail)
    if fixed_rate is None:
        fixed_rate = par_rate
    return Swaps(
        legs=[fixed.plus(fixed_rate).times(-sign), floating],
        flows=[unit_flows.times(-sign * fixed_rate), floating_flows],
        sign=sign,
        annuity=annuity,
        par_rate=par_rate,
        fixed_rate=fixed_rate,
        measures={"annuity": annuity * notional, "par_rate": par_rate},
    )


def delivered(swaps: Swaps, trade: Swaption) -> tuple[list[Flows], dict[str, Floats]]:
    """The flows that an option delivers, and its measures."""
    fixed, floating = swaps.flows
    if trade.payment == "start" and floating.ratio:
        floating = replace(floating, ratio=replace(floating.ratio, convex=True))
        return [fixed, floating], {"annuity": swaps.measures["annuity"]}
    return swaps.flows, swaps.measures


def swap(trades: Sequence[Swap], market: Market) -> Position:
    first = trades[0]
    conventions = market.setting.conventions(first, first.index, *times_of(first))
    swaps = resolved_swaps(trades, market, conventions, SwapSchedules(trades, conventions))
    timeline, (fixed, floating) = conventions.timeline, swaps.flows
    if first.payment == "end":
        return Position(timeline, [Payments(fixed), Payments(floating)], swaps.legs, swaps.measures)
    measures = swaps.measures | {
        "par_rate": FromPrice(swaps.sign / swaps.annuity, swaps.fixed_rate)
    }
    claims = Payments(fixed), basket_of(floating)
    return Position(timeline, claims, swaps.legs, measures, priced_by={1: [1]})


def european(trades: Sequence[Swaption], market: Market) -> Position:
    first = trades[0]
    conventions = market.setting.conventions(first, first.index, first.expiry, *times_of(first))
    timeline = conventions.timeline
    expiry = expiries(timeline, [trade.expiry for trade in trades])
    schedules = SwapSchedules(trades, conventions, timeline.spot(expiry))
    not_after(timeline, expiry, schedules.start, "the swap's `start`")
    swaps = resolved_swaps(trades, market, conventions, schedules)
    flows, measures = delivered(swaps, first)
    owner, quoted = np.arange(len(trades)), None
    if first.payment == "end":
        quoted = RateOptions(
            owner, swaps.annuity, swaps.par_rate, swaps.fixed_rate, swaps.sign, expiry
        )
    return Position(timeline, [FlowOptions(expiry, flows)], swaps.legs, measures, quoted)
