"""The law of CIR's short rate: a scale times a non-central chi-squared variable."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermeval
from scipy.special import chndtr, ndtr

from app.core.arrays import Bools, Floats, Ints
from app.core.kernels import kernel

# Up to this size of variable and of freedom, the plain series is quick and within 1e-13.
_SMALL, _MOST_TERMS = 200.0, 256
# Above this mean, SciPy's series is slow and Edgeworth's is within 1e-11.
_NEARLY_NORMAL = 2e5


def log1p_ratio(x: Floats) -> Floats:
    """ln(1 + x) / x."""
    return np.divide(np.log1p(x), x, out=np.ones_like(x), where=x != 0)


class Law(NamedTuple):
    """All three stay finite as the volatility vanishes."""

    scale: Floats
    from_pull: Floats
    """The scale times the degrees of freedom, which are the same in every row."""
    from_today: Floats
    """The scale times the non-centrality."""

    @property
    def mean(self) -> Floats:
        return self.from_pull + self.from_today

    @property
    def deviation(self) -> Floats:
        return np.sqrt(2 * self.scale * (self.from_pull + 2 * self.from_today))

    def at(self, rows: Ints | Bools) -> "Law":
        return Law._make(column[rows] for column in self)

    def log_mean(self, loading: Floats) -> Floats:
        """ln E exp(-loading x (r - its mean))."""
        tilt = 2 * self.scale * loading
        return loading * (
            self.from_pull * (1 - log1p_ratio(tilt)) + self.from_today * tilt / (1 + tilt)
        )

    def below(self, excess: Floats, loading: Floats) -> Floats:
        """The chance that r is below its mean plus `excess`, when weighted by exp(-loading x r).

        The weighting leaves r non-central chi-squared. The scale must be positive.
        """
        level, tilt = self.mean + excess, 2 * self.scale * loading
        freedom = max(float(self.from_pull[0] / self.scale[0]), 1e-200) if len(level) else 1.0
        x, centre = level * (1 + tilt) / self.scale, self.from_today / (self.scale * (1 + tilt))
        chances = _by_series(x, freedom, centre)
        if len(rest := np.flatnonzero(np.isnan(chances))):
            wide = freedom + centre[rest] < _NEARLY_NORMAL
            skewed, normal = rest[wide], rest[~wide]
            chances[skewed] = chndtr(x[skewed], freedom, centre[skewed])
            chances[normal] = self.at(normal)._by_edgeworth(excess[normal], tilt[normal])
        return chances

    def _by_edgeworth(self, excess: Floats, tilt: Floats) -> Floats:
        kept = 1 / (1 + tilt)
        law = Law(self.scale * kept, self.from_pull * kept, self.from_today * kept**2)
        # How far the tilt lowers the mean. As a difference it would be lost in a small variance.
        lowered, deviation = tilt * (law.from_pull + (2 + tilt) * law.from_today), law.deviation
        x, size = np.clip((excess + lowered) / deviation, -40, 40), 2 * law.scale / deviation
        # The nth cumulant over n!, in standard deviations.
        k3, k4, k5 = (
            size ** (n - 1) * (law.from_pull + n * law.from_today) / (n * deviation)
            for n in (3, 4, 5)
        )
        zero = 0 * x
        series = [zero, zero, k3, k4, k5, k3**2 / 2, k3 * k4, zero, k3**3 / 6]
        density = np.exp(-x * x / 2) / np.sqrt(2 * np.pi)
        chances: Floats = ndtr(x) - density * hermeval(x, series, tensor=False)
        return chances


def _by_series(x: Floats, freedom: float, centre: Floats) -> Floats:
    """Ding (1992): gamma densities, each times a Poisson chance so far. NaN unless small."""
    if not freedom <= _SMALL:
        return np.where(x <= 0, 0.0, np.nan)
    shape, steps = freedom / 2, np.arange(1, _MOST_TERMS, dtype=np.float64)
    first = np.exp(shape * np.log(x / 2) - x / 2 - math.lgamma(shape + 1))
    return _summed(x, centre, first, np.exp(-centre / 2), 0.5 / (shape + steps), 0.5 / steps)


@kernel
def _summed(
    x: Floats, centre: Floats, first: Floats, none: Floats, by_shape: Floats, by_count: Floats
) -> Floats:
    chances = np.empty(len(x))
    for row in range(len(x)):
        if not 0 < x[row] <= _SMALL:
            chances[row] = 0.0 if x[row] <= 0 else math.nan
            continue
        density, count, so_far = first[row], none[row], none[row]
        total = density * so_far
        for n in range(len(by_shape)):
            growth = x[row] * by_shape[n]
            density, count = density * growth, count * (centre[row] * by_count[n])
            so_far += count
            total += density * so_far
            if density < 1e-17 and growth < 0.5:
                break
        chances[row] = min(total, 1.0)
    return chances
