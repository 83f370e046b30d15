"""From a quoted option's derivatives to its forward, strike and annuity, to those to the curves."""

import numpy as np

from app.core.arrays import Floats, sum_by
from app.core.claims.claims import Baskets, Caplets, FlowOptions
from app.core.claims.positions import Position, RateOptions
from app.core.claims.slopes import Slopes, to_discounts, to_flows, to_ratio


def _of_periods(position: Position, options: RateOptions, by_forward: Floats) -> list[Slopes]:
    claim = position.claims[0]
    assert isinstance(claim, Caplets | Baskets)
    ratio = claim.observed if isinstance(claim, Baskets) else claim.flows.ratio
    assert ratio is not None
    moving = options.sign * ratio.weight * ratio.forward * claim.flows.discount
    moves = np.divide(moving, options.annuity, out=np.zeros_like(moving), where=options.annuity > 0)
    return to_ratio(options.owner, ratio, by_forward * moves)


def _of_bonds(position: Position, options: RateOptions, by_forward: Floats) -> list[Slopes]:
    claim, scale = position.claims[0], by_forward * options.sign
    if isinstance(claim, Baskets):
        seen = claim.observed
        return to_ratio(claim.row, seen, scale[claim.row] * seen.weight * seen.forward)
    assert isinstance(claim, FlowOptions)
    payment, *delivered = claim.flows
    return [
        to_discounts(payment.owner, payment.pay, -by_forward * options.forward),
        *(each for flows in delivered for each in to_flows(flows.scaled(scale / payment.discount))),
    ]


def _of_swaps(
    position: Position, options: RateOptions, by_forward: Floats, by_strike: Floats, value: Floats
) -> list[Slopes]:
    """The forward is the par rate less a margin for the spread, which the strike loses too."""
    claim, (fixed_leg, floating_leg), count = position.claims[0], position.legs, len(value)
    par_rate = position.measures["par_rate"]
    assert isinstance(claim, FlowOptions)
    assert isinstance(par_rate, np.ndarray)
    fixed, floating = claim.flows
    units = fixed_leg.notional * fixed_leg.accrual * fixed.discount
    floating_units = floating_leg.notional * floating_leg.accrual * floating.discount
    annuity = sum_by(fixed.owner, units, count)
    by_margin = -(by_forward + by_strike) * (par_rate - options.forward)
    by_annuity = value * (options.on.paid is None) - by_forward * par_rate - by_margin
    by_floating = by_margin / sum_by(floating.owner, floating_units, count)
    return [
        *to_flows(floating.scaled(-by_forward / annuity)),
        to_discounts(fixed.owner, fixed.pay, units * (by_annuity / annuity)[fixed.owner]),
        to_discounts(floating.owner, floating.pay, floating_units * by_floating[floating.owner]),
    ]


def quoted_slopes(
    position: Position, value: Floats, by_forward: Floats, by_strike: Floats
) -> list[Slopes]:
    options = position.options
    assert options is not None
    if options.on.kind == "swap":
        slopes = _of_swaps(position, options, by_forward, by_strike, value)
    else:
        slopes = (_of_bonds if options.on.kind == "bond" else _of_periods)(
            position, options, by_forward
        )
    if options.on.paid is not None:
        slopes.append(to_discounts(options.owner, options.on.paid, value))
    return slopes
