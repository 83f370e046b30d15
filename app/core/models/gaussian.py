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

from app.core.arrays import Floats, Ints
from app.core.discounting import DiscountCurve
from app.core.kernels import kernel
from app.core.models.linear_sde import LinearSde


@dataclass(frozen=True, eq=False)
class Gaussian:
    """Row p of `speeds` and `volatilities` holds each factor's value from `starts[p]` on."""

    starts: Floats
    speeds: Floats
    volatilities: Floats
    correlation: Floats
    chained: bool = False
    """Whether, of two factors, the second is not part of the rate but the level that it seeks."""
    equilibrium: bool = False
    """Whether the model has a curve of its own."""

    @property
    def factors(self) -> int:
        return len(self.correlation)

    @property
    def in_rate(self) -> Floats:
        """Each factor's weight in the short rate."""
        return np.array([1.0, 0.0]) if self.chained else np.ones(self.factors)

    def noise(self) -> Floats:
        """The factors' covariance per year, in each piece."""
        return self.volatilities[:, :, None] * self.correlation * self.volatilities[:, None]

    def equations(self, size: int) -> tuple[Floats, Floats]:
        """The drift and the noise of (x, y), padded to `size` states."""
        n, factor = self.factors, np.arange(self.factors)
        drift, noise = np.zeros((2, len(self.starts), size, size))
        drift[:, factor, factor] = -self.speeds
        if self.chained:
            drift[:, 0, 1] = self.speeds[:, 0]
        drift[:, n, :n] = self.in_rate
        noise[:, :n, :n] = self.noise()
        return drift, noise

    @cached_property
    def system(self) -> LinearSde:
        return LinearSde(self.starts, *self.equations(self.factors + 1))

    def moments(self, times: Floats, pushes: Floats) -> tuple[Floats, Floats]:
        """The mean and the covariance of (x, y), if x drifts by `pushes[p]` more in piece p.

        The mean obeys the same equation as a covariance with one more Brownian motion.
        """
        n = self.factors
        drift, noise = self.equations(n + 2)
        noise[:, :n, -1] = noise[:, -1, :n] = pushes
        joint = LinearSde(self.starts, drift, noise).covariance(0 * times, times)
        return joint[:, -1, :-1], joint[:, :-1, :-1]

    @cached_property
    def _speed_pieces(self) -> tuple[Floats, Floats]:
        if len(self.starts) == 1:
            return self.starts, self.speeds
        changes = np.append(True, (self.speeds[1:] != self.speeds[:-1]).any(axis=1))
        return self.starts[changes], self.speeds[changes]

    def loadings(self, times: Floats, maturities: Floats) -> Floats:
        """B(t, T), a row for each pair and a column for each factor. It is zero if T <= t."""
        starts, speeds = self._speed_pieces
        if len(starts) > 1:
            return _loadings(starts, speeds, times, maturities)
        years, loadings = np.maximum(maturities - times, 0.0), np.empty((len(times), self.factors))
        for factor, speed in enumerate(speeds[0].tolist()):
            loadings[:, factor] = decayed(speed, years)
        if self.chained:
            # a (D(m) - D(a)) / (a - m), in a form that holds at a = m.
            a, m = speeds[0]
            loadings[:, 1] -= np.exp(-min(a, m) * years) * decayed(abs(a - m), years)
        return loadings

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
            total[live] += _bilinear(left, self.system.covariance(begin, end), right)
            start[live] = end
            live = live[end < times[live]]
        return total

    def variance(self, times: Floats, a: Floats, b: Floats) -> Floats:
        return np.maximum(self.covariance(times, a, b, a, b), 0.0)

    def convexity(self, fixing: Floats, top: Floats, bottom: Floats, pay: Floats) -> Floats:
        """ln (mean / forward) of P(top) / P(bottom), observed at `fixing` and paid at `pay`.

        Paid before it is observed, it is taken at its futures price.
        """
        if (pay >= fixing).all():
            return -self.covariance(fixing, bottom, top, pay, bottom)
        cash = np.zeros(len(pay))
        future = -self.covariance(fixing, bottom, top, cash, bottom)
        return future + self.covariance(np.minimum(fixing, pay), bottom, top, cash, pay)

    def standardised(self, expiry: Floats, owner: Ints, loadings: Floats) -> Floats:
        """Loadings on the factors at each owner's expiry, as loadings on independent normals."""
        if self.chained:
            covariance = self.system.covariance(0 * expiry, expiry)
        else:
            covariance = _factor_covariance(self.starts, self.speeds, self.noise(), expiry)
        return _applied(covariance_roots(covariance, self.factors), owner, loadings)


def decayed(speed: float, years: Floats) -> Floats:
    """D(k, t) for many t."""
    return years if abs(speed) < 1e-100 else np.expm1(-speed * years) / -speed


@dataclass(frozen=True, eq=False)
class GaussianCurve(DiscountCurve):
    """The curve of a rate that starts at `short_rate`, with `pushes` as its factors' drift."""

    model: Gaussian
    short_rate: float
    pushes: Floats

    def log_growth(self, times: Floats) -> Floats:
        mean, covariance = self.model.moments(times, self.pushes)
        return self.short_rate * times + mean[:, -1] - covariance[:, -1, -1] / 2

    def forward(self, times: Floats) -> Floats:
        mean, covariance = self.model.moments(times, self.pushes)
        return self.short_rate + (mean - covariance[:, -1])[:, :-1] @ self.model.in_rate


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
def _factor_covariance(starts: Floats, speeds: Floats, noise: Floats, times: Floats) -> Floats:
    """Of x alone, where no factor drives another."""
    pieces, factors = speeds.shape
    known = np.zeros((pieces + len(times), factors, factors))
    # First to the start of each piece, and then from there to each time.
    for row in range(1, len(known)):
        time, p = starts[row] if row < pieces else times[row - pieces], 0
        while p + 1 < pieces and starts[p + 1] < time:
            p += 1
        for i in range(factors):
            for j in range(i + 1):
                speed, years = speeds[p, i] + speeds[p, j], max(time - starts[p], 0.0)
                kept = known[p, i, j] * math.exp(-speed * years) if p else 0.0
                known[row, i, j] = known[row, j, i] = kept + noise[p, i, j] * _decayed(speed, years)
    return known[pieces:]


@kernel
def _bilinear(left: Floats, matrices: Floats, right: Floats) -> Floats:
    products = np.zeros(len(left))
    for row in range(len(left)):
        for i in range(left.shape[1]):
            for j in range(left.shape[1]):
                products[row] += left[row, i] * matrices[row, i, j] * right[row, j]
    return products


@kernel
def covariance_roots(covariance: Floats, factors: int) -> Floats:
    """Cholesky roots of the first `factors` rows, pivoted to allow a singular matrix. Spoils it."""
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
    return roots


@kernel
def _applied(roots: Floats, owner: Ints, loadings: Floats) -> Floats:
    factors = loadings.shape[1]
    result = np.zeros((len(loadings), factors))
    for row in range(len(loadings)):
        for i in range(factors):
            for column in range(factors):
                result[row, column] += loadings[row, i] * roots[owner[row], i, column]
    return result
