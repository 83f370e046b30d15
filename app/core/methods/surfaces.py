"""Reading each option's volatility from a quoted model."""

from collections.abc import Iterator, Sequence
from datetime import date
from functools import partial

import numpy as np

from app.core.arrays import INSTANT, Floats, Ints
from app.core.batches import Fault, run_batches
from app.core.claims.positions import RateOptions, Underlying
from app.core.dates.timelines import Timeline, YearTimeline
from app.core.faults import UnpriceableError
from app.core.models.quoted import Formula, OneSmile, Steps, Table
from app.core.models.sabr import Smile, sabr_smile
from app.schemas.times import Point


def _located(timeline: Timeline, points: Sequence[Point]) -> Floats:
    """As a trade's `expiry` is, so that a "1Y" option falls exactly on the row for "1Y"."""
    if isinstance(points[0], date):
        return timeline.locate(points)
    if isinstance(points[0], float) and not timeline.market_lengths:
        return YearTimeline().locate(points)
    return timeline.adjust(timeline.locate(points))


def _expiries(table: Table, timeline: Timeline, elapsed: float) -> Floats:
    times = np.empty(len(table.expiries))
    for places, outcome in run_batches(table.expiries, partial(_located, timeline)):
        if isinstance(outcome, Fault):
            detail = f"In the `expiries` of the model's {table.type}: {outcome.detail}"
            raise UnpriceableError(outcome.code, detail)
        times[places] = outcome - elapsed * isinstance(table.expiries[places[0]], date)
    if (np.diff(ordered := np.sort(times)) < INSTANT).any():
        twice = ordered[np.argmin(np.diff(ordered))]
        raise UnpriceableError(
            "invalid_terms",
            f"Two `expiries` of the model's {table.type} fall on {timeline.label(twice)}. "
            "Keep one of them.",
        )
    return times


def _between(nodes: Floats, points: Floats) -> tuple[Ints, Ints, Floats, Floats]:
    """The rising nodes below and above each point, the weight of the upper, and its derivative."""
    after = np.searchsorted(nodes, points, side="right")
    low, high = np.maximum(after - 1, 0), np.minimum(after, len(nodes) - 1)
    slope = np.divide(1, nodes[high] - nodes[low], out=np.zeros(len(points)), where=high > low)
    return low, high, (points - nodes[low]) * slope, slope


def _interpolated(
    table: Table, timeline: Timeline, on: Underlying, across: Floats
) -> tuple[Floats, Floats]:
    """Each layer at each point, and its derivative across the columns (at a node, rightwards)."""
    times = _expiries(table, timeline, on.elapsed)
    order = np.argsort(times)
    early, late, lateness, _ = _between(times[order], on.expiry)
    left, right, weight, slope = _between(table.columns, across)
    at_left, at_right = (
        (1 - lateness) * table.layers[:, order[early], column]
        + lateness * table.layers[:, order[late], column]
        for column in (left, right)
    )
    return at_left + weight * (at_right - at_left), slope * (at_right - at_left)


def node_shares(
    table: Table, timeline: Timeline, options: RateOptions
) -> Iterator[tuple[Ints, Floats]]:
    """The four nodes around each row, counted along the table as it was given, with weights."""
    on, times = options.on, _expiries(table, timeline, options.on.elapsed)
    order = np.argsort(times)
    early, late, lateness, _ = _between(times[order], on.expiry)
    left, right, weight, _ = _between(
        table.columns, on.tenor if on.kind == "swap" else options.strike
    )
    for row, down in ((early, 1 - lateness), (late, lateness)):
        for column, across in ((left, 1 - weight), (right, weight)):
            yield order[row] * len(table.columns) + table.given_at[column], down * across


def _root_mean_square(steps: Steps, options: RateOptions) -> Floats:
    if len(steps.values) == 1:
        return np.full(len(options.years), steps.values[0])
    variance = before = np.zeros(len(options.years))
    for end, value in zip(steps.ends, steps.values, strict=True):
        years = options.on.years_by(end)
        variance, before = variance + value**2 * (years - before), years
    return np.sqrt(np.divide(variance, before, out=0 * before, where=before > 0))


def volatilities(formula: Formula, options: RateOptions, timeline: Timeline) -> Smile:
    """The volatility that acts on each row for its `years`."""
    source, on, flat = formula.volatility, options.on, np.zeros(len(options.years))
    shifted = options.forward + formula.shift, options.strike + formula.shift
    if isinstance(source, Steps):
        return Smile(_root_mean_square(source, options), flat, flat)
    if isinstance(source, OneSmile):
        return sabr_smile(*shifted, options.years, *source.parameters)
    if source.type == "caplet_surface":
        values, slopes = _interpolated(source, timeline, on, options.strike)
        return Smile(values[0], flat, slopes[0])
    values, _ = _interpolated(source, timeline, on, on.tenor)
    if source.type == "sabr_cube":
        return sabr_smile(*shifted, options.years, *values)
    return Smile(values[0], flat, flat)
