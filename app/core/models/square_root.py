"""Cox, Ingersoll and Ross: dr = (pull - speed r) dt + sigma sqrt(r) dW, under the pricing measure.

ln P(t, T) is linear in r(t), with slope -B(T - t). A deterministic shift fits any other curve and
leaves B alone. With g = sqrt(speed^2 + 2 sigma^2), all is written in (g + speed) / 2 and
(g - speed) / 2, whose product is sigma^2 / 2, so nothing cancels as sigma or the speed vanish.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import leggauss

from app.core.arrays import Floats
from app.core.discounting import DiscountCurve
from app.core.kernels import kernel, long_loops
from app.core.models.chi_squared import Law, log1p_ratio
from app.core.models.gaussian import decayed
from app.core.vector_math import decayed_by, exp

_NODES, _WEIGHTS = leggauss(12)


@kernel
def _loadings(plus: float, minus: float, years: Floats) -> tuple[Floats, Floats]:
    long_loops()
    loading, slope = np.empty(len(years)), np.empty(len(years))
    for row in range(len(years)):
        fade, spent = exp(-(plus + minus) * years[row]), decayed_by(plus + minus, years[row])
        below = fade + plus * spent
        loading[row], slope[row] = spent / below, fade / below**2
    return loading, slope


@dataclass(frozen=True)
class SquareRoot(DiscountCurve):
    """The model, which is also its own curve."""

    short_rate: float
    speed: float
    pull: float
    volatility: float

    @cached_property
    def _halves(self) -> tuple[float, float]:
        larger = (math.hypot(self.speed, math.sqrt(2) * self.volatility) + abs(self.speed)) / 2
        smaller = self.volatility**2 / (2 * larger) if larger else 0.0
        return (larger, smaller) if self.speed >= 0 else (smaller, larger)

    def loading_and_slope(self, years: Floats) -> tuple[Floats, Floats]:
        loading, slope = _loadings(*self._halves, np.ravel(years))
        return loading.reshape(years.shape), slope.reshape(years.shape)

    def loading(self, years: Floats) -> Floats:
        """B."""
        return self.loading_and_slope(years)[0]

    def _integrated_loading(self, years: Floats) -> Floats:
        plus, minus = self._halves
        integral = np.empty(len(years))
        brief = (plus + minus) * years <= 1
        near, far = years[brief], years[~brief]
        integral[brief] = self.loading(np.outer(near, (_NODES + 1) / 2)) @ _WEIGHTS * near / 2
        if self.speed >= 0:
            spent = decayed(plus + minus, far)
            integral[~brief] = (far - spent * log1p_ratio(-minus * spent)) / plus
        else:
            grown = decayed(-(plus + minus), far)
            integral[~brief] = (grown * log1p_ratio(plus * grown) - far) / minus
        return integral

    def log_growth(self, times: Floats) -> Floats:
        return self.pull * self._integrated_loading(times) + self.short_rate * self.loading(times)

    def forward(self, times: Floats) -> Floats:
        return self.forward_law(times).mean

    def forward_law(self, times: Floats) -> Law:
        """Of r(t), under the bond that matures at t."""
        loading, slope = self.loading_and_slope(times)
        return Law(self.volatility**2 * loading / 4, self.pull * loading, self.short_rate * slope)

    def cash_law(self, years: Floats) -> tuple[Floats, Floats, Floats]:
        """The same under the cash account, but the last is per unit of the rate at the start."""
        spent = decayed(self.speed, years)
        return self.volatility**2 * spent / 4, self.pull * spent, np.exp(-self.speed * years)
