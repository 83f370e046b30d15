"""For an option on a sum of log-normals, the chance of exercise with each term as numeraire.

That is the price's derivative to the term's worth. As for the price, the first axis is turned to
where the sum moves most and is integrated exactly, and rules over the others are refined.
"""

import math

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from app.core.arrays import Bools, Floats, Ints, max_by, offsets_of
from app.core.kernels import kernel
from app.core.methods.exponential_sums import MOST_ROOTS, find_roots, rotate, sort_by

# The most that the last refinement of an axis may move a chance by.
_SETTLED = 1e-9
_SIZES = np.array([1, 3, 5, 9, 17, 33, 65, 129])
_MOST_NODES = 50_000
_TAIL = 8.5
_RULES = np.zeros((len(_SIZES), 2, _SIZES[-1]))
for _rule, _size in zip(_RULES, _SIZES.tolist(), strict=True):
    _rule[:, :_size] = hermegauss(_size)
    _rule[1] /= _rule[1].sum()


@kernel
def _turned(offsets: Ints, worth: Floats, loadings: Floats) -> Floats:
    """Each trade's loadings on its own axes, an axis to a row."""
    axes = loadings.shape[1]
    turned, direction = np.empty((axes, len(worth))), np.empty(axes)
    for trade in range(len(offsets) - 1):
        first, last = offsets[trade], offsets[trade + 1]
        room = np.empty((2, axes, last - first))
        if last > first:
            rotate(worth[first:last], loadings[first:last], room[0], room[1], direction)
        for axis in range(axes):
            for i in range(last - first):
                turned[axis, first + i] = room[0, axis, i]
    return turned


@kernel
def _on_rule(offsets: Ints, worth: Floats, turned: Floats, levels: Ints, active: Bools) -> Floats:
    chances, roots = np.zeros(len(worth)), np.empty(MOST_ROOTS)
    order, room = np.arange(len(worth)), np.empty((4, len(worth)))
    for trade in range(len(active)):
        rows, nodes = order[offsets[trade] : offsets[trade + 1]], 1
        if not active[trade] or not len(rows):
            continue
        sort_by(rows, turned[0])
        size = len(rows)
        slope, growth, moved, terms = room[0, :size], room[1, :size], room[2, :size], room[3, :size]
        for axis in range(1, len(turned)):
            nodes *= _SIZES[levels[trade, axis]]
        for index in range(nodes):
            weight, rest = 1.0, index
            for i in range(size):
                slope[i], growth[i] = turned[0, rows[i]], 0.0
            for axis in range(1, len(turned)):
                level = levels[trade, axis]
                rest, node = rest // _SIZES[level], rest % _SIZES[level]
                weight *= _RULES[level, 1, node]
                for i in range(size if level else 0):
                    loading = turned[axis, rows[i]]
                    growth[i] -= loading * (_RULES[level, 0, node] + loading / 2)
            for i in range(size):
                growth[i] = math.exp(growth[i])
                moved[i] = worth[rows[i]] * growth[i]
            found, positive = find_roots(moved, slope, 0.0, _TAIL, terms, roots)
            if found == 1:  # A price needs the root less closely than a chance does.
                found, positive = find_roots(moved, slope, roots[0], _TAIL, terms, roots)
            for i in range(size):
                chance, sign = 1.0 * positive, -0.5 if positive else 0.5
                for root in range(found):
                    chance += sign * math.erfc((roots[root] + slope[i]) * math.sqrt(0.5))
                    sign = -sign
                chances[rows[i]] += weight * growth[i] * chance
    return chances


def exercise_chances(owner: Ints, worth: Floats, loadings: Floats, count: int) -> Floats:
    order, axes = np.argsort(owner, kind="stable"), loadings.shape[1]
    owner, worth, loadings = owner[order], worth[order], loadings[order]
    offsets, levels = offsets_of(owner, count), np.zeros((count, axes), np.int64)
    turned = loadings.T.copy() if axes == 1 else _turned(offsets, worth, loadings)
    chances = _on_rule(offsets, worth, turned, levels, np.ones(count, np.bool_))
    for axis in range(1, axes):
        active = max_by(owner, np.abs(turned[axis]), count) > _SETTLED
        for level in range(1, len(_SIZES)):
            finer = levels.copy()
            finer[:, axis] = level
            active &= _SIZES[finer].prod(axis=1) <= _MOST_NODES
            if not active.any():
                break
            trial = _on_rule(offsets, worth, turned, finer, active)
            active &= max_by(owner, np.abs(trial - chances), count) > _SETTLED
            levels[active], chances = finer[active], np.where(active[owner], trial, chances)
    unsorted = np.empty(len(order))
    unsorted[order] = chances
    return unsorted
