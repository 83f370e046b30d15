"""The spread of the short rate and of zero yields over time."""

from collections.abc import Iterator

import numpy as np

from app.core.arrays import Floats
from app.core.discounting import DiscountCurve
from app.core.methods.monte_carlo.paths import new_states, paths_of, walk
from app.core.methods.sampling.draws import draw, random_bits, sampler_of
from app.core.methods.sampling.plan import LARGEST_CHUNK
from app.core.methods.time_grids import Spans
from app.core.models.states import State


def _states(state: State, times: Floats, count: int, seed: int) -> Floats:
    """By time, component and path. The cash account itself is not needed, so no step is cut."""
    owner = np.zeros(len(times), np.int64)
    spans = Spans.between(1, owner, times, np.empty(0))
    paths = paths_of(state, spans, state.transitions(spans.start, spans.end, cash=True), spans)
    sampler, chunks = sampler_of("sobol", seed), []
    normals, states = (
        np.empty((paths.dimensions[-1], LARGEST_CHUNK)),
        new_states(paths, LARGEST_CHUNK),
    )
    for chunk, first in enumerate(range(0, count, LARGEST_CHUNK)):
        draw(sampler, chunk, normals)
        walk(paths, 0, normals, random_bits(sampler.key, chunk), states)
        chunks.append(states[spans.passed(owner, times), :-1, : count - first])
    return np.concatenate(chunks, axis=2)


def simulated_rates(
    state: State, curve: DiscountCurve, times: Floats, tenors: Floats, count: int, seed: int
) -> Iterator[Floats]:
    """By time and path: the short rate, and then each tenor's yield."""
    states = _states(state, times, count, seed)
    fitted = curve.forward(times) - state.forward_moments(times)[0] @ state.in_rate
    yield fitted[:, None] + np.einsum("i,tip->tp", state.in_rate, states)
    for tenor in tenors:
        constant, loadings = state.bond(times, times + tenor)
        forward = curve.log_growth(times + tenor) - curve.log_growth(times)
        yield ((forward - constant)[:, None] - np.einsum("ti,tip->tp", loadings, states)) / tenor
