"""Stops under a short-rate model, where each flow is an exponential of the state.

Loadings are on the components of `Transitions`: the state, the deflator's logarithm, and for
options on assets two Brownian motions. All amounts are in today's money.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.core.arrays import INSTANT, Bools, Floats, Ints, max_by, offsets_of
from app.core.claims.claims import AssetOptions, Claim, Exchanges
from app.core.claims.stops import OPTIONAL, Stops, looks_back, stops_of
from app.core.curves.flows import Flows
from app.core.faults import refuse_not_finite
from app.core.methods.exponential_sums import merged
from app.core.models.states import State

NEVER = -1.0


class Terms(NamedTuple):
    """weight x exp(constant + loadings . x(time)), times the deflator at any `since`."""

    stop: Ints
    weight: Floats
    constant: Floats
    loadings: Floats
    time: Floats
    since: Floats


class Payoffs(NamedTuple):
    """Stops in order of trade and time. Each is worth its multiplier times the sum of its terms."""

    owner: Ints
    time: Floats
    rule: Ints
    sign: Floats
    linear: Bools
    """Whether its terms are taken without their exponentials."""
    martingale: Bools
    """Whether each term's exponential, with the multiplier, has a mean of one."""
    constant: Floats
    loadings: Floats
    """With `constant`, of the multiplier's logarithm: the deflator, and any bond paid in."""
    terms: Terms
    received: Terms
    """What is paid, if not the `terms` that decide. Otherwise empty."""


def _joined(parts: Sequence[Terms]) -> Terms:
    return Terms(*map(np.concatenate, zip(*parts, strict=True)))


def _taken(terms: Terms, rows: Ints | Bools) -> Terms:
    return Terms._make(column[rows] for column in terms)


def _no_terms(size: int) -> Terms:
    none = np.empty(0)
    return Terms(np.empty(0, np.int64), none, none, np.empty((0, size)), none, none)


def _observed(state: State, stops: Stops, flows: Flows, paid: bool) -> Terms:
    """Ratios as they stand at their stops. If `paid`, with the bond in which they are paid."""
    ratio = flows.ratio
    assert ratio is not None
    live = ratio.weight != 0
    stop, top, bottom, pay = (a[live] for a in (flows.owner, ratio.top, ratio.bottom, flows.pay))
    now, fixing = stops.time[stop], np.maximum(ratio.fixing[live], 0)
    discounted = 1.0 * (stops.discounted & (pay > fixing - INSTANT))
    constant, loadings = np.zeros(len(stop)), np.zeros((len(stop), len(state.today)))
    for power, maturity in ((1, top), (-1, bottom), (paid, pay)):
        bond = state.bond(fixing, maturity)
        constant, loadings = constant + power * bond[0], loadings + power * bond[1]

    # What is fixed after its stop counts at its mean: compounding from `top`, and before that not.
    time = np.minimum(now, fixing)
    middle = np.clip(top, time, fixing)
    for start, end, growth in ((middle, fixing, 1 - discounted), (time, middle, -discounted)):
        if (end > start).any():
            more, loadings = state.expected(start, end, loadings, growth)
            constant += more + growth * (state.log_discount(end) - state.log_discount(start))

    weight, forward = (ratio.weight * flows.discount)[live], ratio.forward[live]
    compounded = top < time - INSTANT
    if stops.logarithmic:
        constant += np.log(forward)
    return Terms(
        stop,
        weight if stops.logarithmic else weight * forward,
        constant,
        np.column_stack([loadings, -1.0 * compounded]),
        time,
        np.where(compounded, np.maximum(top, 0), NEVER),
    )


def _martingales(state: State, stops: Stops, tables: Sequence[Flows]) -> Terms:
    """Every flow as a multiple of something whose mean is one, with like terms added up."""
    parts = []
    for flows in tables:
        now = stops.time[flows.owner]
        on_pay = state.loadings(now, flows.pay)
        parts.append((flows.owner, flows.amount * flows.discount, on_pay))
        if (ratio := flows.ratio) and ratio.convex:
            seen = _observed(state, stops, flows, paid=True)
            loadings = np.ascontiguousarray(seen.loadings[:, :-1])
            mean = seen.constant + state.log_mean(stops.time, seen.stop, loadings)
            parts.append((seen.stop, seen.weight * np.exp(mean), -loadings))
        elif ratio:
            moves = state.loadings(now, ratio.top) + (on_pay - state.loadings(now, ratio.bottom))
            parts.append((flows.owner, ratio.weight * ratio.forward * flows.discount, moves))
    stop, weight, loadings = map(np.concatenate, zip(*parts, strict=True))
    offsets, weight, loadings = merged(stop, weight, loadings, len(stops.time))
    stop = np.repeat(np.arange(len(stops.time)), np.diff(offsets))
    return Terms(
        stop,
        weight,
        -state.log_mean(stops.time, stop, -loadings),
        np.column_stack([-loadings, np.zeros(len(stop))]),
        stops.time[stop],
        np.full(len(stop), NEVER),
    )


def _in_one_bond(state: State, stops: Stops) -> Terms:
    """Flows that a stop pays together, as amounts of the bond that matures then."""
    parts = []
    for flows in stops.flows:
        ones, loadings = np.ones(len(flows.pay)), np.zeros((len(flows.pay), len(state.today) + 1))
        weight, now = flows.amount * flows.discount, stops.time[flows.owner]
        parts.append(
            Terms(flows.owner, weight, ones * stops.logarithmic, loadings, now, NEVER * ones)
        )
        if flows.ratio:
            parts.append(_observed(state, stops, flows, paid=False))
    terms = _joined(parts)
    return _taken(terms, terms.weight != 0)


def _of_stops(state: State, stops: Stops) -> Payoffs:
    count, size = len(stops.time), len(state.today)
    together = stops.logarithmic or any(
        flows.ratio and looks_back(flows.ratio, stops.time[flows.owner]).any()
        for flows in stops.flows
    )
    constant, loadings = np.zeros(count), np.zeros((count, size))
    if together:
        pay = np.max([max_by(flows.owner, flows.pay, count) for flows in stops.flows], axis=0)
        constant, loadings = state.bond(stops.time, pay)
    ones = np.ones(count)
    return Payoffs(
        stops.owner,
        stops.time,
        stops.rule,
        -ones if stops.short else ones,
        np.full(count, stops.logarithmic),
        np.full(count, stops.discounted and not together),
        constant,
        np.column_stack([loadings, ones * stops.discounted]),
        _in_one_bond(state, stops) if together else _martingales(state, stops, stops.flows),
        _martingales(state, stops, stops.received) if stops.received else _no_terms(size + 1),
    )


def _of_assets(state: State, claim: AssetOptions | Exchanges) -> Payoffs:
    """An asset grows with the cash account. In an exchange, the one delivered is the numeraire."""
    size, discounted = len(state.today), isinstance(claim, AssetOptions)
    if isinstance(claim, AssetOptions):
        time, volatility, correlation = claim.expiry, claim.volatility, claim.correlation
        asset, strike = claim.sign * claim.spot, -claim.sign * claim.strike * claim.discount
    else:
        time, volatility, correlation = (
            np.ones_like(claim.deviation),
            claim.deviation,
            np.zeros_like(claim.deviation),
        )
        asset, strike = claim.receive, -claim.deliver
    owner, zeros = np.arange(len(time)), np.zeros(len(time))
    loadings, multiplier = np.zeros((2, len(time), size + 3))
    multiplier[:, size] = discounted
    loadings[:, size:] = np.column_stack(
        [zeros - discounted, volatility * correlation, volatility * np.sqrt(1 - correlation**2)]
    )
    terms = [
        Terms(owner, asset, -(volatility**2) * time / 2, loadings, time, zeros + NEVER),
        Terms(owner, strike, zeros, np.zeros_like(loadings), time, zeros + NEVER),
    ]
    rule, received = np.full(len(owner), OPTIONAL), _no_terms(size + 3)
    return Payoffs(
        owner,
        time,
        rule,
        zeros + 1,
        linear=np.zeros(len(owner), np.bool_),
        martingale=np.ones(len(owner), np.bool_),
        constant=zeros,
        loadings=multiplier,
        terms=_joined(terms),
        received=received,
    )


def payoffs_of(claims: Sequence[Claim], state: State, *, along_paths: bool = False) -> Payoffs:
    """All the claims of a batch in one table."""
    parts = [
        _of_assets(state, claim)
        if isinstance(claim, AssetOptions | Exchanges)
        else _of_stops(state, stops_of(claim, along_paths=along_paths))
        for claim in claims
    ]
    owner, time, *columns = map(np.concatenate, zip(*(part[:-2] for part in parts), strict=True))
    order = np.lexsort((time, owner))
    place, firsts = np.argsort(order), np.cumsum([0, *(len(part.time) for part in parts)])

    def gathered(tables: Sequence[Terms]) -> Terms:
        moved = zip(tables, firsts, strict=False)
        terms = _joined([each._replace(stop=place[each.stop + first]) for each, first in moved])
        numbers = terms.weight + terms.constant + terms.loadings.sum(axis=1)
        refuse_not_finite(numbers, owner[order][terms.stop])
        by_stop = np.argsort(terms.stop, kind="stable")
        return _taken(terms, by_stop)

    terms = gathered([part.terms for part in parts])
    received = gathered([part.received for part in parts])
    return Payoffs._make([*(column[order] for column in (owner, time, *columns)), terms, received])


class Layout(NamedTuple):
    """Where each trade's stops begin, and each stop's terms and received terms."""

    stops: Ints
    terms: Ints
    received: Ints


def layout_of(payoffs: Payoffs, count: int) -> Layout:
    stops = len(payoffs.time)
    return Layout(
        offsets_of(payoffs.owner, count),
        offsets_of(payoffs.terms.stop, stops),
        offsets_of(payoffs.received.stop, stops),
    )
