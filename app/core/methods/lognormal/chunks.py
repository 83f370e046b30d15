"""The compiled loop: for each chunk, one walk of a tenor, and every trade that is written on it."""

from typing import NamedTuple

from app.core.arrays import Floats, Ints, aligned
from app.core.claims.stops import ISSUER, OPTIONAL, PAID
from app.core.kernels import vector_kernel
from app.core.methods.lognormal.paths import Walk, advance, deflate
from app.core.methods.lognormal.stakes import Stakes
from app.core.methods.sampling.draws import (
    CRUDE,
    EMPIRICAL_MARTINGALE,
    STRATIFIED,
    Sampler,
    draw,
    random_bits,
)
from app.core.methods.sampling.estimates import tally
from app.core.methods.sampling.passes import add_scaled, fill
from app.core.methods.sampling.stopping import Rule, share_exercised
from app.core.vector_math import log

# What is seen at a stop. The payoff is in units of the deflator, and two features follow it.
DECIDES, RECEIVED, DEFLATOR, PAYOFF, STATE, SEEN = 0, 1, 2, 3, 4, 6


class Room(NamedTuple):
    """A thread's arrays, whose last axis is the paths of a chunk."""

    lead: Floats
    draws: Floats
    rates: Floats
    bonds: Floats
    sums: Floats
    work: Floats
    values: Floats
    basis: Floats
    totals: Floats
    alive: Floats


def room_for(walk: Walk, trades: int, terms: int, size: int) -> Room:
    rates, factors = walk.loadings.shape
    heights = 1, walk.direction.shape[1], rates, rates + 1, 2 * factors, 3, SEEN, terms
    room = Room(*(aligned(height, size) for height in (*heights, trades, trades)))
    for array in room:
        array.fill(0.0)
    return room


@vector_kernel
def _observe(stakes: Stakes, stop: int, matched: bool, bonds: Floats, values: Floats) -> None:
    """If `matched`, each bond is scaled so that its mean is exact (Duan and Simonato, 1998)."""
    base, size = bonds[stakes.base[stop]], values.shape[1]
    for layer in range(2 if stakes.stripped else 1):
        out = values[layer]
        fill(out, stakes.constant[stop])
        for term in range(stakes.offsets[2 * stop + layer], stakes.offsets[2 * stop + layer + 1]):
            weight, bond = stakes.weight[term], bonds[stakes.node[term]]
            if stakes.logarithmic:
                for p in range(size):
                    out[p] += weight * log(bond[p])
                continue
            if matched:
                total = 0.0
                for p in range(size):
                    total += bond[p]
                weight *= size / total
            add_scaled(out, weight, bond)
        for p in range(size if stakes.logarithmic else 0):
            out[p] *= base[p]


@vector_kernel
def _features(base: Floats, following: Floats, last: Floats, values: Floats) -> None:
    decides, deflator, payoff = values[DECIDES], values[DEFLATOR], values[PAYOFF]
    short, long = values[STATE], values[STATE + 1]
    for p in range(len(base)):
        deflator[p], payoff[p] = base[p], decides[p] / base[p]
    for p in range(len(base)):
        short[p], long[p] = following[p] / base[p], last[p] / base[p]


@vector_kernel
def _collect(total: Floats, sign: float, floor: float, payoff: Floats) -> None:
    for p in range(len(total)):
        total[p] += sign * (floor if payoff[p] < floor else payoff[p])


@vector_kernel
def _stop_once(total: Floats, alive: Floats, taken: Floats, paid: Floats) -> None:
    for p in range(len(total)):
        total[p] += alive[p] * taken[p] * paid[p]
        alive[p] *= 1 - taken[p]


@vector_kernel
def simulate(
    walk: Walk,
    stakes: Stakes,
    stops: Ints,
    seats: Ints,
    rule: Rule,
    sampler: Sampler,
    chunks: tuple[int, int],
    room: Room,
    moments: Floats,
    seen: Floats,
) -> None:
    """Add to the `moments` of the trades whose `stops` these are, in time order, by their `seats`.

    If `seen` is not empty, it takes each stop's values by chunk instead, and nothing is exercised.
    """
    steps, values, bonds = len(walk.first), room.values, room.bonds
    # The leading draw is the stratified one, and Sobol's other axes are shared out among the steps.
    sampling = CRUDE if sampler.sampling == STRATIFIED else sampler.sampling
    axes = max((len(sampler.sobol) - 1) // max(steps, 1), 1)
    for chunk in range(*chunks):
        draw(sampler, chunk, room.lead)
        fill(bonds[0], 1.0)
        for rate in range(len(walk.today)):
            fill(room.rates[rate], walk.today[rate])
        for seat in range(len(moments)):
            fill(room.totals[seat], 0.0)
            fill(room.alive[seat], 1.0)
        taken = ready = 0 * steps  # A literal zero would compile each callee twice.
        for at in range(len(stops)):
            stop, seat = stops[at], seats[at]
            while taken < stakes.slot[stop]:
                first, cells = walk.first[taken], sampler.sobol[1 + taken * axes :][:axes]
                draws = room.draws[: len(room.draws) - first * walk.chained]
                draw(Sampler(sampling, random_bits(sampler.key, -1 - taken), cells), chunk, draws)
                advance(walk, taken, room.lead[0], draws, room.rates, room.sums, room.work)
                taken, ready = taken + 1, min(ready, first)
            kind, base, reach = stakes.rule[stop], stakes.base[stop], stakes.reach[stop]
            deflate(walk, room.rates, ready, reach, bonds)
            ready, plain = max(ready, reach), kind in (PAID, OPTIONAL)
            # A rule for exercise holds only for payoffs like those to which it was fitted.
            _observe(stakes, stop, plain and sampling == EMPIRICAL_MARTINGALE, bonds, values)
            if plain:
                floor = 0.0 if kind == OPTIONAL else -1e300
                _collect(room.totals[seat], stakes.sign[stop], floor, values[DECIDES])
                continue
            _features(bonds[base], bonds[min(base + 1, reach)], bonds[reach], values)
            if len(seen):
                for row in range(DEFLATOR, SEEN):
                    add_scaled(seen[at, row - DEFLATOR, chunk], 1.0, values[row])
                continue
            share, paid = room.work[0], values[RECEIVED if stakes.stripped else DECIDES]
            share_exercised(
                rule, stop, kind == ISSUER, values[PAYOFF], values[STATE:], room.basis, share
            )
            _stop_once(room.totals[seat], room.alive[seat], share, paid)
        for seat in range(len(moments)):
            tally(sampler.sampling, room.totals[seat], moments[seat])
