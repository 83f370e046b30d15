"""Payments with the curves applied: the rows from which every claim is made."""

from dataclasses import replace

import numpy as np

from app.core.arrays import Floats, Ints, sum_by
from app.core.discounting import DiscountCurve
from app.core.legs.leg import Leg, Projection
from app.core.records import changed, record


@record
class Ratio:
    """weight x P(t, top) / P(t, bottom), observed at t = `fixing`.

    `forward` is the ratio today, on its forecast curve. Under a model the forecast curve keeps a
    fixed proportion to the discount curve, so the ratio moves as the discount curve's does.
    """

    weight: Floats
    top: Floats
    bottom: Floats
    fixing: Floats
    forward: Floats
    convex: bool = False
    """Whether payment away from `bottom` counts. A payment lag of days is taken not to."""
    index: str | None = None
    """Whose forecast curve gives `forward`. With none it is the discount curve."""


@record
class Flows:
    """Each row pays `amount`, plus any ratio, at `pay`, per unit of its owner's notional."""

    owner: Ints
    pay: Floats
    discount: Floats
    amount: Floats
    ratio: Ratio | None = None

    @property
    def forecast(self) -> Floats:
        """What each row pays if the forward rates come true."""
        if self.ratio is None:
            return self.amount
        return self.amount + self.ratio.weight * self.ratio.forward

    def worth(self, count: int) -> Floats:
        """Each trade's forecast payments, discounted."""
        return sum_by(self.owner, self.forecast * self.discount, count)

    def at_spread(self, spreads: Floats) -> "Flows":
        """Discounted further, at one continuous rate for each row."""
        return replace(self, discount=self.discount * np.exp(-spreads * self.pay))

    def scaled(self, factor: Floats) -> "Flows":
        """By one factor for each trade."""
        scale = factor[self.owner]
        ratio = self.ratio and changed(self.ratio, weight=self.ratio.weight * scale)
        return changed(self, amount=self.amount * scale, ratio=ratio)


def ratio_of(rate: Projection, size: Floats | float, forecast: DiscountCurve) -> Ratio:
    forward = forecast.growth(rate.start, rate.end)
    return Ratio(size * rate.gearing, rate.start, rate.end, rate.fixing, forward, index=rate.index)


def flows_of(leg: Leg, discount: DiscountCurve, forecast: DiscountCurve) -> Flows:
    size = leg.notional * leg.accrual
    ratio = ratio_of(leg.projection, size, forecast) if leg.projection else None
    return Flows(leg.owner, leg.pay, discount.discount(leg.pay), size * leg.rate, ratio)
