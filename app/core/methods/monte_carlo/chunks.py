"""The compiled loop of a simulation: for each chunk, every trade of the batch on the same draws."""

from typing import NamedTuple

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.claims.stops import ISSUER, OPTIONAL, PAID
from app.core.kernels import kernel, long_loops, vector_kernel
from app.core.methods.monte_carlo.paths import Paths, walk
from app.core.methods.payoffs import Payoffs, Terms
from app.core.methods.sampling.draws import (
    EMPIRICAL_MARTINGALE,
    Sampler,
    draw,
    mirror_of,
    random_bits,
    reflect,
)
from app.core.methods.sampling.estimates import tally
from app.core.methods.sampling.passes import add_scaled, fill
from app.core.methods.sampling.stopping import Rule, share_exercised
from app.core.vector_math import exp

# Trades on the same paths share this many of their first terms, where those are alike.
SHARED_TERMS = 64


class Slots(NamedTuple):
    """Where each stop's terms begin, and the slots at their `time` and `since`, or -1."""

    offsets: Ints
    time: Ints
    since: Ints


class Book(NamedTuple):
    payoffs: Payoffs
    paths: Paths
    stops: Ints
    """Where each trade's stops begin."""
    slot: Ints
    """Of each stop."""
    terms: Slots
    received: Slots


class Room(NamedTuple):
    """A thread's arrays, whose last axis is the paths of a chunk."""

    normals: Floats
    turned: Floats
    states: Floats
    shared: Floats
    """The last row is for a term that is not kept."""
    holder: Ints
    """The term whose values each row of `shared` holds, or -1."""
    values: Floats
    """At one stop: the multiplier, the payoff that decides, and the one that is received."""
    basis: Floats
    tallies: Floats
    """For one trade: its payoffs so far, the share not exercised, and the share exercised now."""


@kernel
def mirrors(book: Book) -> Floats:
    """For each trade, the mirror that turns the first draw to where its payoff moves most."""
    paths, payoffs, terms, moves = book.paths, book.payoffs, book.payoffs.terms, book.paths.moves
    size, found = len(paths.today), np.zeros(paths.dimensions[-1])
    for trade in range(len(book.stops) - 1):
        first, last, end = (
            paths.offsets[trade],
            paths.offsets[trade + 1],
            paths.dimensions[trade + 1],
        )
        slopes = np.zeros((last - first + 1, size))
        for stop in range(book.stops[trade], book.stops[trade + 1]):
            for term in range(book.terms.offsets[stop], book.terms.offsets[stop + 1]):
                weight = terms.weight[term] * payoffs.sign[stop]
                add_scaled(slopes[book.terms.time[term]], weight, terms.loadings[term])
                if book.terms.since[term] >= 0:
                    slopes[book.terms.since[term], paths.factors] += weight
                if payoffs.rule[stop] == PAID and not payoffs.linear[stop]:
                    add_scaled(slopes[book.slot[stop]], weight, payoffs.loadings[stop])
        later = np.zeros(size)
        for step in range(last - 1, first - 1, -1):
            if step == last - 1 or paths.slot[step] != paths.slot[step + 1]:
                add_scaled(later, 1.0, slopes[paths.slot[step]])
            earlier, end = np.zeros(size), end - moves.draws[step]
            for i in range(size):
                add_scaled(found[end : end + moves.draws[step]], later[i], moves.root[step, i])
                add_scaled(earlier, later[i], moves.matrix[step, i])
            later = earlier
        mirror_of(found[end : paths.dimensions[trade + 1]])
    return found


@vector_kernel
def _evaluate(
    constant: float, loadings: Floats, state: Floats, since: Floats, linear: bool, out: Floats
) -> None:
    """One term on every path. `since` is a further exponent, or empty."""
    long_loops()
    first, second, moves = loadings[0], loadings[1], len(since) > 0
    for loading in loadings:
        moves = moves or loading != 0
    if not moves:
        fill(out, constant if linear else exp(constant))
        return
    one, other, plain = state[0], state[1], not (linear or len(since))
    for i in range(2, len(loadings)):
        plain = plain and loadings[i] == 0
    if plain:  # The usual term, in one pass.
        for p in range(len(out)):
            out[p] = exp(constant + first * one[p] + second * other[p])
        return
    for p in range(len(out)):
        out[p] = constant + first * one[p] + second * other[p]
    for i in range(2, len(loadings)):
        add_scaled(out, loadings[i], state[i])
    add_scaled(out, 1.0 * (len(since) > 0), since)
    for p in range(0 if linear else len(out)):
        out[p] = exp(out[p])


@vector_kernel
def _match_mean(values: Floats, multiplier: Floats) -> None:
    """Duan and Simonato (1998): scale a discounted bond so that the chunk's mean is exact."""
    total = 0.0
    for p in range(len(values)):
        total += values[p] * multiplier[p]
    for p in range(len(values)):
        values[p] *= len(values) / total


@vector_kernel
def _alike(terms: Terms, one: int, other: int) -> bool:
    same = terms.constant[one] == terms.constant[other] and terms.time[one] == terms.time[other]
    for i in range(terms.loadings.shape[1]):
        same = same and terms.loadings[one, i] == terms.loadings[other, i]
    return bool(same)


@vector_kernel
def observe(book: Book, trade: int, stop: int, matched: bool, room: Room) -> None:
    """Fill in `room.values`."""
    payoffs, multiplier = book.payoffs, room.values[0]
    state, never = room.states[book.slot[stop]], multiplier[:0]
    _evaluate(
        payoffs.constant[stop], payoffs.loadings[stop], state, never, len(never) > 0, multiplier
    )
    for layer in range(2 if len(payoffs.received.stop) else 1):
        terms, slots = (payoffs.received, book.received) if layer else (payoffs.terms, book.terms)
        out = room.values[1 + layer]
        fill(out, 0.0)
        for term in range(slots.offsets[stop], slots.offsets[stop + 1]):
            place = term - slots.offsets[book.stops[trade]]
            kept = place < SHARED_TERMS and not layer and payoffs.martingale[stop]
            values = room.shared[place if kept else -1]
            if not (kept and room.holder[place] >= 0 and _alike(terms, term, room.holder[place])):
                state, slot = room.states[slots.time[term]], slots.since[term]
                since = room.states[slot, book.paths.factors] if slot >= 0 else never
                constant, loadings = terms.constant[term], terms.loadings[term]
                _evaluate(constant, loadings, state, since, payoffs.linear[stop], values)
                if matched and payoffs.martingale[stop]:
                    _match_mean(values, multiplier)
                if kept:
                    room.holder[place] = term
            add_scaled(out, terms.weight[term], values)


@vector_kernel
def _collect(total: Floats, sign: float, floor: float, values: Floats) -> None:
    long_loops()
    multiplier, payoff = values[0], values[1]
    for p in range(len(total)):
        total[p] += sign * multiplier[p] * (floor if payoff[p] < floor else payoff[p])


@vector_kernel
def _stop_once(
    total: Floats, alive: Floats, taken: Floats, multiplier: Floats, paid: Floats
) -> None:
    for p in range(len(total)):
        total[p] += alive[p] * taken[p] * multiplier[p] * paid[p]
        alive[p] *= 1 - taken[p]


@kernel
def simulate(
    book: Book,
    sampler: Sampler,
    rule: Rule,
    mirror: Floats,
    order: Ints,
    family: Ints,
    first: int,
    last: int,
    room: Room,
) -> Floats:
    """The moments of the trades in `order` over some chunks. A `family` has the same paths."""
    payoffs, dimensions, moments = book.payoffs, book.paths.dimensions, np.zeros((len(family), 3))
    total, alive, taken = room.tallies[0], room.tallies[1], room.tallies[2]
    for chunk in range(first, last):
        draw(sampler, chunk, room.normals)
        walked = -1
        for trade in order:
            if family[trade] != walked:
                walked, normals = family[trade], room.normals
                if len(mirror):
                    normals = room.turned
                    reflect(
                        mirror[dimensions[trade] : dimensions[trade + 1]], room.normals, normals
                    )
                walk(book.paths, trade, normals, random_bits(sampler.key, chunk), room.states)
                room.holder[:] = -1
            fill(total, 0.0)
            fill(alive, 1.0)
            for stop in range(book.stops[trade], book.stops[trade + 1]):
                kind, values = payoffs.rule[stop], room.values
                plain = kind in (PAID, OPTIONAL)
                # A rule for exercise holds only for payoffs like those to which it was fitted.
                observe(book, trade, stop, plain and sampler.sampling == EMPIRICAL_MARTINGALE, room)
                if plain:
                    _collect(total, payoffs.sign[stop], 0.0 if kind == OPTIONAL else -1e300, values)
                    continue
                state = room.states[book.slot[stop]]
                share_exercised(rule, stop, kind == ISSUER, values[1], state, room.basis, taken)
                _stop_once(
                    total, alive, taken, values[0], values[2 if len(payoffs.received.stop) else 1]
                )
            tally(sampler.sampling, total, moments[trade])
    return moments
