"""The exact price of an option on a sum of log-normals, with amounts of either sign.

    E[(sum of w_i exp(-l_i . z - |l_i|^2 / 2))+],  z standard normal

Along one axis the integral is closed: between the sum's roots it is a sum of normal
probabilities, which for a coupon bond is Jamshidian's formula. With more axes, the first is turned
to where the sum moves most, and quadrature over the others is refined until the price settles.
"""

import math

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from app.core.arrays import Floats, Ints
from app.core.kernels import kernel
from app.core.methods.exponential_sums import MOST_ROOTS, find_roots, merged, sort_by

# Refinement stops when it moves the price by less than this share of the amounts.
_SETTLED = 5e-12
_MOST_NODES = 300_000
# Beyond this many standard deviations a normal has no mass in double precision.
_TAIL = 8.5


def _rules() -> tuple[Floats, Floats, Ints]:
    """Quadrature rules of rising size, end to end.

    Gauss-Hermite suits a smooth integrand. One that has not settled by 24 nodes has a sharp bend,
    where equal steps do better. There is no rule of two nodes: like one node it takes z^2 for 1, so
    the two would agree without being right.
    """
    rules = [hermegauss(size) for size in (1, 3, 4, 6, 9, 14, 24)]
    for size in (49, 97, 193, 385, 769, 1537, 3073):
        nodes = np.linspace(-_TAIL, _TAIL, size)
        rules.append((nodes, np.exp(-(nodes**2) / 2)))
    return (
        np.concatenate([nodes for nodes, _ in rules]),
        np.concatenate([weights / weights.sum() for _, weights in rules]),
        np.cumsum([0, *(len(nodes) for nodes, _ in rules)]),
    )


_NODES, _WEIGHTS, _OFFSETS = _rules()
_LEVELS = len(_OFFSETS) - 1


def positive_part(
    owner: Ints, worth: Floats, loadings: Floats, count: int
) -> tuple[Floats, Floats]:
    """Each owner's price, and how far it may be from settled, which is zero but in rare cases."""
    offsets, worth, loadings = merged(owner, worth, loadings, count)
    if loadings.shape[1] == 1:
        return _one_axis_book(offsets, worth, loadings.ravel()), np.zeros(count)
    return _many_axes_book(offsets, worth, loadings)


@kernel
def _beyond(w: Floats, slope: Floats, z: float, upwards: bool) -> float:
    """The expectation of the sum over the values above z, or below it."""
    total, scale = 0.0, math.sqrt(0.5) if upwards else -math.sqrt(0.5)
    for i in range(len(w)):
        total += w[i] * math.erfc((z + slope[i]) * scale)
    return total / 2


@kernel
def _one_axis(
    w: Floats, slope: Floats, z: float, terms: Floats, roots: Floats
) -> tuple[float, float]:
    """The price, and where to search for the root of a similar sum."""
    found, positive = find_roots(w, slope, z, _TAIL, terms, roots)
    price = 0.0
    if positive:
        price = _beyond(w, slope, roots[0] if found else math.inf, False)
    for i in range(int(positive), found):
        rises = (i % 2 == 0) != positive
        price += _beyond(w, slope, roots[i], True) * (1 if rises else -1)
    return 0.0 if price < 0 else price, roots[0] if found == 1 else 0.0


@kernel
def _one_axis_book(offsets: Ints, worth: Floats, slopes: Floats) -> Floats:
    prices, terms = np.empty(len(offsets) - 1), np.empty(len(worth))
    roots = np.empty(MOST_ROOTS)
    for trade in range(len(prices)):
        first, last = offsets[trade], offsets[trade + 1]
        prices[trade], _ = _one_axis(worth[first:last], slopes[first:last], 0.0, terms, roots)
    return prices


@kernel
def _rotated(w: Floats, loadings: Floats) -> Floats:
    """The loadings on new axes, one to a row: where the sum moves most, then what is left."""
    size, axes = loadings.shape
    rest, turned, direction = np.empty((size, axes)), np.zeros((axes, size)), np.zeros(axes)
    # The price is the same in any numeraire. This one puts the origin among the terms.
    gross = 0.0
    for i in range(size):
        gross += abs(w[i])
    for k in range(axes):
        centre = 0.0
        for i in range(size):
            centre += abs(w[i]) * loadings[i, k] / gross
        for i in range(size):
            rest[i, k] = loadings[i, k] - centre
            direction[k] += w[i] * rest[i, k]

    for axis in range(axes):
        length = 0.0
        for k in range(axes):
            length += direction[k] ** 2
        for i in range(size if length > 0 else 0):
            for k in range(axes):
                turned[axis, i] += rest[i, k] * direction[k] / math.sqrt(length)
            for k in range(axes):
                rest[i, k] -= turned[axis, i] * direction[k] / math.sqrt(length)
        chosen, most = 0, -1.0
        for i in range(size):
            left = 0.0
            for k in range(axes):
                left += abs(w[i]) * rest[i, k] ** 2
            if left > most:
                chosen, most = i, left
        for k in range(axes):
            direction[k] = rest[chosen, k]
    return turned


@kernel
def _quadrature(w: Floats, turned: Floats, levels: Ints) -> float:
    """The one-axis price, averaged over a product rule with one level for each other axis."""
    axes, size = turned.shape
    scaled, moved, terms, total_nodes = w.copy(), np.empty(size), np.empty(size), 1
    for axis in range(1, axes):
        first, last = _OFFSETS[levels[axis]], _OFFSETS[levels[axis] + 1]
        total_nodes *= last - first
        # Give each term its exact mean under the rule, so that parity holds to rounding.
        for i in range(size if levels[axis] else 0):
            mean = 0.0
            for node in range(first, last):
                mean += _WEIGHTS[node] * math.exp(-turned[axis, i] * _NODES[node])
            scaled[i] /= mean
    if total_nodes > _MOST_NODES:
        return math.nan

    price, root, roots = 0.0, 0.0, np.empty(MOST_ROOTS)
    for index in range(total_nodes):
        weight, rest = 1.0, index
        moved[:] = 0.0
        for axis in range(1, axes):
            first, last = _OFFSETS[levels[axis]], _OFFSETS[levels[axis] + 1]
            node, rest = first + rest % (last - first), rest // (last - first)
            weight *= _WEIGHTS[node]
            for i in range(size):
                moved[i] -= turned[axis, i] * _NODES[node]
        if weight > 1e-19:
            for i in range(size):
                moved[i] = scaled[i] * math.exp(moved[i])
            value, root = _one_axis(moved, turned[0], root, terms, roots)
            price += weight * value
    return price


@kernel
def _first_levels(w: Floats, turned: Floats) -> Ints:
    """Where to start refining each axis.

    Two small rules can agree by both missing an exercise region far out. That takes a sum that
    bends along the axis about as much as it slopes along the first, so such an axis starts large.
    """
    axes, size = turned.shape
    levels = np.zeros(axes, np.int64)
    for axis in range(1, axes):
        slope = bend = twist = 0.0
        for i in range(size):
            slope += w[i] * turned[0, i]
            bend += w[i] * turned[axis, i] ** 2
            twist += w[i] * turned[axis, i] * turned[0, i]
        curvature = abs(bend) + abs(twist)
        if curvature > 0.02 * abs(slope):
            levels[axis] = 5 if curvature > 0.1 * abs(slope) else 2
    return levels


@kernel
def _many_axes(unsorted: Floats, loadings: Floats) -> tuple[float, float]:
    size, axes = loadings.shape
    if size == 0:
        return 0.0, 0.0
    rotated, order = _rotated(unsorted, loadings), np.arange(size)
    sort_by(order, rotated[0])
    w, turned, gross = np.empty(size), np.empty((axes, size)), 0.0
    for i in range(size):
        w[i], gross = unsorted[order[i]], gross + abs(unsorted[order[i]])
        for axis in range(axes):
            turned[axis, i] = rotated[axis, order[i]]

    # Refine one axis at a time, and stop after a whole round in which none moved the price.
    levels, last_move = _first_levels(w, turned), np.full(axes, math.inf)
    price, unsettled, quiet, axis = _quadrature(w, turned, levels), 0.0, 0, 1
    while quiet < axes - 1:
        levels[axis] += 1
        finer = _quadrature(w, turned, levels) if levels[axis] < _LEVELS else math.nan
        if abs(finer - price) > _SETTLED * gross:
            price, last_move[axis], quiet = finer, abs(finer - price), 0
            continue
        if math.isnan(finer):
            unsettled = max(unsettled, last_move[axis])
        levels[axis] -= 1
        quiet, axis = quiet + 1, axis % (axes - 1) + 1
    return price, unsettled


@kernel
def _many_axes_book(offsets: Ints, worth: Floats, loadings: Floats) -> tuple[Floats, Floats]:
    prices, unsettled = np.empty(len(offsets) - 1), np.empty(len(offsets) - 1)
    for trade in range(len(prices)):
        first, last = offsets[trade], offsets[trade + 1]
        prices[trade], unsettled[trade] = _many_axes(worth[first:last], loadings[first:last])
    return prices, unsettled
