"""The one Gaussian engine.

The short rate is a deterministic part plus the sum of factors x, with dx_i = -k_i x_i ds +
sigma_i dW_i. With y the integral of that sum, and up to deterministic terms,

    ln P(t, T) = -B(t, T) . x(t)        ln cash(t) = y(t)

so every price follows from today's curve, the loadings B, and the covariance of (x, y).
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from app.core.arrays import Floats, Ints, kernel
from app.core.models.linear_sde import LinearSde


@dataclass(frozen=True, eq=False)
class Gaussian:
    """Row p of `speeds` and `volatilities` holds each factor's value from `starts[p]` on."""

    starts: Floats
    speeds: Floats
    volatilities: Floats
    correlation: Floats

    @property
    def factors(self) -> int:
        return len(self.correlation)

    @cached_property
    def _system(self) -> LinearSde:
        size, factor = self.factors + 1, np.arange(self.factors)
        drift, noise = np.zeros((2, len(self.starts), size, size))
        drift[:, factor, factor] = -self.speeds
        drift[:, -1, :-1] = 1.0
        noise[:, :-1, :-1] = (
            self.volatilities[:, :, None] * self.correlation * self.volatilities[:, None]
        )
        return LinearSde(self.starts, drift, noise)

    @cached_property
    def _speed_pieces(self) -> tuple[Floats, Floats]:
        changes = np.append(True, (self.speeds[1:] != self.speeds[:-1]).any(axis=1))
        return self.starts[changes], self.speeds[changes]

    def loadings(self, times: Floats, maturities: Floats) -> Floats:
        """B(t, T), a row for each pair and a column for each factor. It is zero if T <= t."""
        return _loadings(*self._speed_pieces, times, maturities)

    def _spread(self, times: Floats, first: Floats, second: Floats) -> Floats:
        """How ln P(first) - ln P(second) loads on (x, y), up to `times`."""
        alive = (second >= times) * 1.0 - (first >= times)
        return np.column_stack([self.loadings(times, second) - self.loadings(times, first), alive])

    def covariance(self, times: Floats, a: Floats, b: Floats, c: Floats, d: Floats) -> Floats:
        """C(t; a,b; c,d): the covariance, at t, of ln P(b) / P(a) and ln P(d) / P(c).

        A bond that has matured is rolled in cash, so maturity 0 is the cash account.
        """
        total, start = np.zeros(len(times)), np.zeros(len(times))
        live = np.flatnonzero(times > 0)
        while len(live):
            # Integrate up to the next maturity, where one of the bonds loses its volatility.
            begin, end = start[live], times[live]
            maturities = a[live], b[live], c[live], d[live]
            for maturity in maturities:
                end = np.where(maturity > begin, np.minimum(end, maturity), end)
            left = self._spread(end, *maturities[:2])
            right = left if c is a and d is b else self._spread(end, *maturities[2:])
            total[live] += _bilinear(left, self._system.covariance(begin, end), right)
            start[live] = end
            live = live[end < times[live]]
        return total

    def variance(self, times: Floats, a: Floats, b: Floats) -> Floats:
        return np.maximum(self.covariance(times, a, b, a, b), 0.0)

    def standardised(self, expiry: Floats, owner: Ints, loadings: Floats) -> Floats:
        """Loadings on the factors at each owner's expiry, as loadings on independent normals."""
        return _standardised(self._system.covariance(0 * expiry, expiry), owner, loadings)


@kernel
def _decayed(speed: float, years: float) -> float:
    """D(k, t) = (1 - exp(-k t)) / k."""
    exponent = speed * years
    return years if abs(exponent) < 1e-17 else -math.expm1(-exponent) / speed


@kernel
def _loadings(starts: Floats, speeds: Floats, times: Floats, maturities: Floats) -> Floats:
    pieces, factors = speeds.shape
    loadings = np.zeros((len(times), factors))
    for row in range(len(times)):
        for factor in range(factors):
            # Backwards from maturity: B(s, T) = D(k, h) + exp(-k h) B(s + h, T).
            loading, end = 0.0, maturities[row]
            for p in range(pieces - 1, -1, -1):
                start = max(starts[p], times[row])
                if start < end:
                    step = _decayed(speeds[p, factor], end - start)
                    loading, end = step + (1 - speeds[p, factor] * step) * loading, start
            loadings[row, factor] = loading
    return loadings


@kernel
def _bilinear(left: Floats, matrices: Floats, right: Floats) -> Floats:
    products = np.zeros(len(left))
    for row in range(len(left)):
        for i in range(left.shape[1]):
            for j in range(left.shape[1]):
                products[row] += left[row, i] * matrices[row, i, j] * right[row, j]
    return products


@kernel
def _standardised(covariance: Floats, owner: Ints, loadings: Floats) -> Floats:
    """Multiply by each covariance's Cholesky root, pivoted so that it may be singular."""
    factors = loadings.shape[1]
    roots = np.zeros((len(covariance), factors, factors))
    for trade in range(len(covariance)):
        rest, floor = covariance[trade], 0.0
        for column in range(factors):
            pivot = 0
            for i in range(factors):
                pivot = i if rest[i, i] > rest[pivot, pivot] else pivot
            if rest[pivot, pivot] <= floor:
                break
            floor = max(floor, 1e-15 * rest[pivot, pivot])
            for i in range(factors):
                roots[trade, i, column] = rest[i, pivot] / math.sqrt(rest[pivot, pivot])
            for i in range(factors):
                for j in range(factors):
                    rest[i, j] -= roots[trade, i, column] * roots[trade, j, column]
    result = np.zeros((len(loadings), factors))
    for row in range(len(loadings)):
        for i in range(factors):
            for column in range(factors):
                result[row, column] += loadings[row, i] * roots[owner[row], i, column]
    return result
