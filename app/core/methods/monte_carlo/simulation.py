"""A batch of trades under a short-rate model, made ready to simulate."""

from collections.abc import Sequence

import numpy as np

from app.core.arrays import Bools, Floats, Ints, aligned, max_by
from app.core.claims.claims import AssetOptions, Claim, Exchanges, Payments
from app.core.claims.stops import HOLDER
from app.core.faults import refuse
from app.core.methods.monte_carlo import chunks
from app.core.methods.monte_carlo.paths import Paths, new_states, paths_of, walk
from app.core.methods.payoffs import Payoffs, Terms, layout_of, payoffs_of
from app.core.methods.sampling import stopping
from app.core.methods.sampling.draws import draw, random_bits, sampler_of
from app.core.methods.sampling.plan import LARGEST_CHUNK, Plan
from app.core.methods.time_grids import Spans
from app.core.models.states import State
from app.schemas.methods import MonteCarlo

MOST_DRAWS = 8_192
# The paths that fit a rule for early exercise: as many as this, if their numbers fit in memory.
PILOT_CHUNKS, _PILOT_NUMBERS = 16, 8_000_000


def _spans(payoffs: Payoffs, count: int, changes: Floats) -> Spans:
    terms = payoffs.terms
    owner = np.concatenate([payoffs.owner, *[payoffs.owner[terms.stop]] * 2])
    return Spans.between(
        count, owner, np.concatenate([payoffs.time, terms.time, terms.since]), changes
    )


def _with_known_deflators(payoffs: Payoffs, paths: Paths, slot: Ints) -> Payoffs:
    """A trade's only step may be under the bond that matures at its end, whose price is known."""
    moves, at, first = paths.moves, paths.factors, paths.offsets[payoffs.owner]
    stops = np.flatnonzero((paths.offsets[payoffs.owner + 1] == first + 1) & (slot == 1))
    stops = stops[~moves.root[first[stops], at].any(axis=1) & (moves.law.shape[1] == 0)]
    deflators = moves.mean[first[stops], at] + moves.matrix[first[stops], at] @ paths.today
    constant, loadings = payoffs.constant.copy(), payoffs.loadings.copy()
    constant[stops] += loadings[stops, at] * deflators
    loadings[stops, at] = 0.0
    return payoffs._replace(constant=constant, loadings=loadings)


class ShortRateSimulation:
    """Between dates the numeraire is the bond that matures at the next.

    So a single expiry is simulated under its forward measure. Futures, compounding, assets and
    plain payments are simulated with the cash account.
    """

    def __init__(
        self, claims: Sequence[Claim], count: int, state: State, method: MonteCarlo
    ) -> None:
        self.plan, self._sampler = Plan.of(method), sampler_of(method.sampling, method.seed)
        self.payoffs = payoffs = payoffs_of(claims, state, along_paths=True)
        assets = isinstance(claims[0], AssetOptions | Exchanges)
        futures = not payoffs.loadings[:, len(state.today)].all()
        compounds = bool((payoffs.terms.since >= 0).any())
        cash = assets or futures or compounds or isinstance(claims[0], Payments)
        spans = _spans(payoffs, count, state.changes if method.steps else np.empty(0))
        years = spans.end - spans.start
        if method.steps:
            steps = spans.cut(method.steps * years / spans.horizon)
            moves = state.euler(steps.start, steps.end, assets=assets)
        else:
            steps = spans.cut(cash * years / state.longest_step)
            moves = state.transitions(steps.start, steps.end, cash=cash, assets=assets)
        paths = paths_of(state, spans, moves, steps)
        refuse(
            np.diff(paths.dimensions) > MOST_DRAWS,
            "unsupported",
            lambda _: (
                f"A path would take over the limit of {MOST_DRAWS:,} draws. Use fewer `steps`."
            ),
        )

        def slots(terms: Terms, offsets: Ints) -> chunks.Slots:
            owner = payoffs.owner[terms.stop]
            since = np.where(terms.since < 0, -1, spans.passed(owner, terms.since))
            return chunks.Slots(offsets, spans.passed(owner, terms.time), since)

        layout, slot = layout_of(payoffs, count), spans.passed(payoffs.owner, payoffs.time)
        self._book = chunks.Book(
            _with_known_deflators(payoffs, paths, slot),
            paths,
            layout.stops,
            slot,
            slots(payoffs.terms, layout.terms),
            slots(payoffs.received, layout.received),
        )
        turns = method.sampling in ("stratified", "sobol")
        self._mirror = chunks.mirrors(self._book) if turns else np.empty(0)
        self._family = self._families(spans)
        self._rule = stopping.blank_rule(len(payoffs.time), paths.factors + 1)
        for trade in np.unique(payoffs.owner[payoffs.rule >= HOLDER]).tolist():
            self._fit(trade, method.seed)
        self._state, self._one_step = state, (np.diff(paths.offsets) == 1) & (not cash)

    def log_variances(self) -> Floats:
        """Roughly, for each trade, the largest among its discounted terms."""
        payoffs, state, stop = self.payoffs, self._state, self.payoffs.terms.stop
        deviations = state.forward_moments(payoffs.time)[1][stop]
        spread = ((payoffs.terms.loadings[:, : len(state.today)] * deviations) ** 2).sum(axis=1)
        deflator = (
            np.maximum(2 * state.log_discount(payoffs.time), 0) * ~self._one_step[payoffs.owner]
        )
        return max_by(payoffs.owner[stop], spread + deflator[stop], len(self._family))

    def _families(self, spans: Spans) -> Ints:
        """Trades with the same dates, and the same mirror, have the same paths."""
        dates, draws = spans.offsets, self._book.paths.dimensions
        found: dict[tuple[bytes, bytes], int] = {}
        keys = (
            (
                spans.end[dates[i] : dates[i + 1]].tobytes(),
                self._mirror[draws[i] : draws[i + 1]].tobytes(),
            )
            for i in range(spans.count)
        )
        return np.array([found.setdefault(key, len(found)) for key in keys])

    def _room(self, size: int) -> chunks.Room:
        paths = self._book.paths
        draws = np.diff(paths.dimensions).max()
        return chunks.Room(
            normals=aligned(draws, size),
            turned=aligned(draws, size),
            states=new_states(paths, size),
            shared=aligned(chunks.SHARED_TERMS + 1, size),
            holder=np.full(chunks.SHARED_TERMS, -1),
            values=aligned(3, size),
            basis=aligned(self._rule.series.shape[1], size),
            tallies=aligned(3, size),
        )

    def _fit(self, trade: int, seed: int) -> None:
        book, room, factors = self._book, self._room(LARGEST_CHUNK), self._book.paths.factors
        stops, sampler = (
            range(*book.stops[trade : trade + 2]),
            sampler_of("sobol", seed, pilot=True),
        )
        count = min(
            max(_PILOT_NUMBERS // (len(stops) * (factors + 2) * LARGEST_CHUNK), 2), PILOT_CHUNKS
        )
        seen = np.empty((len(stops), factors + 2, count, LARGEST_CHUNK))
        for chunk in range(count):
            draw(sampler, chunk, room.normals)
            walk(book.paths, trade, room.normals, random_bits(sampler.key, chunk), room.states)
            room.holder[:] = -1
            for at, stop in enumerate(stops):
                chunks.observe(book, trade, stop, False, room)
                seen[at, :2, chunk] = room.values[:2]
                seen[at, 2:, chunk] = room.states[book.slot[stop], :factors]
        joined = seen.reshape(len(stops), factors + 2, -1)
        choices = book.payoffs.rule[stops.start : stops.stop]
        stopping.fit_rule(
            self._rule, stops.start, choices, joined[:, 1], joined[:, 0], joined[:, 2:]
        )

    def run(self, part: int, active: Bools) -> Floats:
        order = np.argsort(self._family, kind="stable")
        first, last = self.plan.bounds[part : part + 2]
        return chunks.simulate(
            self._book,
            self._sampler,
            self._rule,
            self._mirror,
            order[active[order]],
            self._family,
            first,
            last,
            self._room(self.plan.size),
        )
