"""An option on a mean of log-normals that move nearly as one, such as a rate on successive days.

Such a mean is nearly the geometric one, and so is exercised nearly where that is. With z the
geometric mean's normal, exercise above a level has a closed form (Curran, 1994). To second order
that loses the payoff's mean square at the level, times the density there, over twice its slope.
"""

import math

import numpy as np

from app.core.arrays import Floats
from app.core.vector_math import normal_chances

# The most that the third order may come to, as a share of the amount.
_NEGLIGIBLE = 1e-12
# Beyond this many standard deviations a normal has no mass in double precision.
_TAIL = 9.0


def mean_options(means: Floats, amount: Floats, covariances: Floats) -> Floats:
    """E[(amount + the sum of log-normals with these means)+], or NaN where it would not be exact.

    The options are along the last axis, and `covariances` are of the logarithms.
    """
    total = means.sum(axis=0)
    pulls = np.einsum("ijr,jr->ir", covariances, means)
    deviation = np.sqrt(np.einsum("ir,ir->r", pulls, means))
    slopes, mean_slope = pulls / deviation, deviation / total
    level = np.log(-amount / total) / mean_slope + mean_slope / 2
    chances = normal_chances((slopes - level).ravel()).reshape(means.shape)
    prices = np.einsum("ir,ir->r", means, chances) + amount * normal_chances(-level)

    terms = means * np.exp(slopes * (level - slopes / 2))
    left = np.expm1(covariances - slopes * slopes[:, None])
    square = np.einsum("ir,ir->r", np.einsum("ijr,jr->ir", left, terms), terms)
    square += (amount + terms.sum(axis=0)) ** 2
    density = np.exp(-(level**2) / 2) / math.sqrt(2 * math.pi)
    prices += square * density / (2 * np.einsum("ir,ir->r", terms, slopes))

    # About how far, in z, the true boundary strays from the level.
    scatter = np.abs(np.einsum("iir,ir->r", covariances, means) / total - mean_slope**2)
    reach, size = 1 + np.minimum(np.abs(level), _TAIL), np.abs(mean_slope)
    stray = scatter * reach**2 / size
    exact = (stray * reach < 0.1) & (2 * density * size * stray * stray**2 * reach < _NEGLIGIBLE)
    certain = (amount * total >= 0) | (deviation == 0)
    prices = np.where(certain, amount + total, np.where(exact, prices, np.nan))
    one_sign = (means.min(axis=0) >= 0) | (means.max(axis=0) <= 0)
    return np.where(one_sign, np.maximum(prices, 0), np.nan)
