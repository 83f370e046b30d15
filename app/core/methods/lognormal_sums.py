"""The exact price of an option on a sum of log-normals, with amounts of either sign.

    E[(sum of w_i exp(-l_i . z - |l_i|^2 / 2))+],  z standard normal

Along one axis the integral is closed: between the sum's roots it is a sum of normal
probabilities, which for a coupon bond is Jamshidian's formula. With more axes, the first is turned
to where the sum moves most, and quadrature over the others is refined until the price settles.
"""

import math

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from app.core.arrays import Bools, Floats, Ints, kernel

# Refinement stops when it moves the price by less than this share of the amounts.
_SETTLED = 5e-12
_MOST_NODES = 300_000
# Beyond this many standard deviations a normal has no mass in double precision.
_TAIL = 8.5
_MOST_ROOTS = 16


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


def merged(owner: Ints, worth: Floats, loadings: Floats, count: int) -> tuple[Ints, Floats, Floats]:
    """The terms by owner, in order of their first loading, with like terms added up."""
    order = np.argsort(owner, kind="stable")
    return _merged(order, np.searchsorted(owner[order], np.arange(count + 1)), worth, loadings)


@kernel
def _sort(order: Ints, keys: Floats) -> None:
    """Put `order` in order of its keys, by Shell's sort, which is quick to compile."""
    gap = 1
    while gap < len(order) // 6:
        gap = 3 * gap + 1
    while gap:
        for i in range(gap, len(order)):
            moving, j = order[i], i
            while j >= gap and keys[order[j - gap]] > keys[moving]:
                order[j], j = order[j - gap], j - gap
            order[j] = moving
        gap //= 3


@kernel
def _merged(
    order: Ints, bounds: Ints, worth: Floats, loadings: Floats
) -> tuple[Ints, Floats, Floats]:
    axes, keys = loadings.shape[1], loadings[:, 0].copy()
    offsets, sums, kept = (
        np.zeros(len(bounds), np.int64),
        np.empty(len(worth)),
        np.empty(loadings.shape),
    )
    size = 0
    for trade in range(len(bounds) - 1):
        _sort(order[bounds[trade] : bounds[trade + 1]], keys)
        for place in range(bounds[trade], bounds[trade + 1]):
            row = order[place]
            same = size > offsets[trade]
            for axis in range(axes):
                same = same and kept[size - 1, axis] == loadings[row, axis]
            if same:
                sums[size - 1] += worth[row]
            elif worth[row] != 0:
                sums[size] = worth[row]
                for axis in range(axes):
                    kept[size, axis] = loadings[row, axis]
                size += 1
        offsets[trade + 1] = size
    return offsets, sums[:size], kept[:size]


@kernel
def _terms_at(
    w: Floats, slope: Floats, z: float, terms: Floats
) -> tuple[float, float, float, float]:
    """Fill in the terms at z, up to a common factor that keeps them in range.

    Returns the sum of the gains, the sum of the losses, and the derivative of each.
    """
    largest = -math.inf
    for i in range(len(w)):
        largest = max(largest, -slope[i] * (z + slope[i] / 2))
    gains = losses = gains_slope = losses_slope = 0.0
    for i in range(len(w)):
        term = terms[i] = w[i] * math.exp(-slope[i] * (z + slope[i] / 2) - largest)
        if term > 0:
            gains, gains_slope = gains + term, gains_slope - slope[i] * term
        else:
            losses, losses_slope = losses - term, losses_slope + slope[i] * term
    return gains, losses, gains_slope, losses_slope


@kernel
def _only_root(terms: Floats, slope: Floats, rising: bool) -> bool:
    """Whether the sum has one root in all, given its terms near a root, in order of slope.

    By Laguerre's rule it has no more roots on either side than there are changes of sign in the
    terms accumulated twice from that end.
    """
    sign, last = 1.0 if rising else -1.0, len(slope) - 1
    left = left_twice = right = right_twice = 0.0
    for i in range(last):
        left, right = left + terms[i], right + terms[last - i]
        left_twice += left * (slope[i + 1] - slope[i])
        right_twice += right * (slope[last - i] - slope[last - i - 1])
        if sign * left_twice < 0 or sign * right_twice > 0:
            return False
    return True


@kernel
def _beyond(w: Floats, slope: Floats, z: float, upwards: bool) -> float:
    """The expectation of the sum over the values above z, or below it."""
    total, scale = 0.0, math.sqrt(0.5) if upwards else -math.sqrt(0.5)
    for i in range(len(w)):
        total += w[i] * math.erfc((z + slope[i]) * scale)
    return total / 2


@kernel
def _bisect(
    w: Floats, slope: Floats, low: float, high: float, turning: bool, terms: Floats
) -> float:
    """Where the sum, or its derivative if `turning`, changes sign between `low` and `high`."""
    z, low_positive = low, False
    for step in range(28):
        gains, losses, gains_slope, losses_slope = _terms_at(w, slope, z, terms)
        positive = gains_slope > losses_slope if turning else gains > losses
        if step == 0 or positive == low_positive:
            low, low_positive = z, positive
        else:
            high = z
        z = (low + high) / 2
    return z


@kernel
def _scan(
    w: Floats, slope: Floats, low: float, high: float, terms: Floats, roots: Floats
) -> tuple[int, bool]:
    """Find any number of roots by walking from `low` to `high`."""
    cells = int(min(2 * (high - low), 1000)) if math.isfinite(high - low) else 1
    found, starts_positive, was_positive, was_rising, previous = 0, False, False, False, low
    for cell in range(cells + 1):
        z = low + (high - low) * cell / cells
        gains, losses, gains_slope, losses_slope = _terms_at(w, slope, z, terms)
        positive, rising = gains > losses, gains_slope > losses_slope
        if cell == 0:
            starts_positive = positive
        else:
            # A turning point may hide two roots in one cell, so split the cell there.
            middle, middle_positive = z, positive
            if rising != was_rising:
                middle = _bisect(w, slope, previous, z, True, terms)
                gains, losses, _, _ = _terms_at(w, slope, middle, terms)
                middle_positive = gains > losses
            for start, end, crosses in (
                (previous, middle, was_positive != middle_positive),
                (middle, z, middle_positive != positive),
            ):
                if crosses and found < len(roots):
                    roots[found] = _bisect(w, slope, start, end, False, terms)
                    found += 1
        previous, was_positive, was_rising = z, positive, rising
    return found, starts_positive


@kernel
def _roots(
    w: Floats, slope: Floats, z: float, reach: float, terms: Floats, roots: Floats
) -> tuple[int, bool]:
    """Fill in the roots of the sum, for slopes in rising order, searching from z.

    Returns how many there are, and whether the sum is positive below them all. Roots more than
    `reach` beyond the terms' own means may be missed.
    """
    total, gross = 0.0, 0.0
    for i in range(len(w)):
        total, gross = total + w[i], gross + abs(w[i])
    if abs(total) == gross or slope[0] == slope[-1]:
        return 0, not total < 0

    # Newton's method on ln(gains / losses), which is nearly a line. The price is stationary at
    # the root, so an error there counts only by its square.
    for _ in range(12):
        gains, losses, gains_slope, losses_slope = _terms_at(w, slope, z, terms)
        derivative = gains_slope / gains - losses_slope / losses
        step = math.log(gains / losses) / derivative
        if not math.isfinite(step):
            break
        z -= step
        if abs(step) < 1e-4:
            if _only_root(terms, slope, derivative > 0):
                roots[0] = z
                return 1, derivative < 0
            break
    return _scan(w, slope, -slope[-1] - reach, -slope[0] + reach, terms, roots)


@kernel
def _one_axis(
    w: Floats, slope: Floats, z: float, terms: Floats, roots: Floats
) -> tuple[float, float]:
    """The price, and where to search for the root of a similar sum."""
    found, positive = _roots(w, slope, z, _TAIL, terms, roots)
    price = 0.0
    if positive:
        price = _beyond(w, slope, roots[0] if found else math.inf, False)
    for i in range(int(positive), found):
        rises = (i % 2 == 0) != positive
        price += _beyond(w, slope, roots[i], True) * (1 if rises else -1)
    return 0.0 if price < 0 else price, roots[0] if found == 1 else 0.0


@kernel
def exercise_regions(
    offsets: Ints, worth: Floats, slopes: Floats, reach: Floats
) -> tuple[Floats, Bools]:
    """Each sum's roots, padded with infinity, and whether it is positive below them."""
    roots, terms = np.full((len(reach), _MOST_ROOTS), math.inf), np.empty(len(worth))
    positive = np.empty(len(reach), np.bool_)
    for trade in range(len(reach)):
        first, last = offsets[trade], offsets[trade + 1]
        _, positive[trade] = _roots(
            worth[first:last], slopes[first:last], 0.0, reach[trade], terms, roots[trade]
        )
    return roots, positive


@kernel
def _one_axis_book(offsets: Ints, worth: Floats, slopes: Floats) -> Floats:
    prices, terms = np.empty(len(offsets) - 1), np.empty(len(worth))
    roots = np.empty(_MOST_ROOTS)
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

    price, root, roots = 0.0, 0.0, np.empty(_MOST_ROOTS)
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
    _sort(order, rotated[0])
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
