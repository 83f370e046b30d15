"""Longstaff and Schwartz's rule for early exercise.

The rule is fitted on pilot paths and valued on others. It is a rule that could be followed, so it
understates the right of whoever follows it, a little.
"""

from typing import NamedTuple

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.claims.stops import ISSUER
from app.core.kernels import kernel, vector_kernel

# A polynomial is not trusted further out than this many standard deviations.
_TRUSTED = 4.0
_FEWEST_PATHS = 50


class Rule(NamedTuple):
    """By stop: how its features are standardised, and the series for the value of going on."""

    centres: Floats
    scales: Floats
    series: Floats
    one_sided: Floats
    """1 if all of a trade's choices are one party's, who then never exercises at a loss."""


def blank_rule(stops: int, features: int) -> Rule:
    size = 2 + 2 * features + features * (features + 1) // 2
    centres, scales = np.zeros((2, stops, features))
    return Rule(centres, scales, np.zeros((stops, size)), np.zeros(stops))


@vector_kernel
def _basis(rule: Rule, stop: int, payoff: Floats, state: Floats, basis: Floats) -> None:
    """The features are the payoff and the state. Takes their pairs and cubes, and payoff^4."""
    count, size = rule.centres.shape[1], len(payoff)
    for i in range(count):
        feature, out = state[i - 1] if i else payoff, basis[i]
        centre, scale = rule.centres[stop, i], rule.scales[stop, i]
        for p in range(size):
            x = (feature[p] - centre) * scale
            out[p] = -_TRUSTED if x < -_TRUSTED else _TRUSTED if x > _TRUSTED else x
    at = count
    for i in range(count):
        for j in range(i + 2):
            # After the squares come the cubes.
            left, right, out = basis[i], basis[j if j <= i else at - 1], basis[at]
            for p in range(size):
                out[p] = left[p] * right[p]
            at += 1
    for p in range(size):
        basis[at, p], basis[at + 1, p] = basis[count, p] ** 2, 1.0


@kernel
def exercised(
    rule: Rule, stop: int, by_issuer: bool, payoff: Floats, state: Floats, basis: Floats
) -> Floats:
    """1 on the paths where the rule exercises, else 0. `basis` is room to work in."""
    _basis(rule, stop, payoff, state, basis)
    taken = np.zeros(len(payoff))
    for term in range(rule.series.shape[1]):
        weight, row = rule.series[stop, term], basis[term]
        for p in range(len(taken)):
            taken[p] += weight * row[p]
    side, free = -1.0 if by_issuer else 1.0, rule.one_sided[stop] == 0
    for p in range(len(taken)):
        taken[p] = (side * (payoff[p] - taken[p]) > 0) & (free | (side * payoff[p] > 0))
    return taken


def fit(
    rule: Rule, first: int, choices: Ints, payoffs: Floats, deflators: Floats, states: Floats
) -> None:
    """Fill in the rule for one trade's stops, from `first` on. Arrays are by stop and path."""
    last = len(choices) - 1
    rule.one_sided[first : first + last + 1] = one_sided = len(set(choices.tolist())) == 1
    earned, basis = np.zeros(payoffs.shape[1]), np.empty((rule.series.shape[1], payoffs.shape[1]))
    for at in range(last, -1, -1):
        stop, payoff, by_issuer = first + at, payoffs[at], bool(choices[at] == ISSUER)
        candidates = ((-payoff if by_issuer else payoff) > 0) | (not one_sided)
        if at < last and candidates.any():
            features = np.vstack([payoff, states[at]])[:, candidates]
            rule.centres[stop], spread = features.mean(axis=1), features.std(axis=1)
            if candidates.sum() >= _FEWEST_PATHS:
                np.divide(1, spread, out=rule.scales[stop], where=spread > 1e-12)
            _basis(rule, stop, payoff, states[at], basis)
            # Einsum and a small solve, not a threaded library call, whose sums would vary.
            known, later = basis[:, candidates], (earned / deflators[at])[candidates]
            normal = np.nan_to_num(np.einsum("ip,jp->ij", known, known))
            target = np.nan_to_num(np.einsum("ip,p->i", known, later))
            rule.series[stop] = np.linalg.lstsq(normal, target, rcond=1e-12)[0]
        taken = exercised(rule, stop, by_issuer, payoff, states[at], basis) > 0
        earned = np.where(taken, deflators[at] * payoff, earned)
