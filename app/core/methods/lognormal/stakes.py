"""Every stop of a batch as weights on the bonds of its trade's tenor."""

from typing import NamedTuple

import numpy as np

from app.core.arrays import INSTANT, Floats, Ints, max_by, min_by, offsets_of, sort_keys, sum_by
from app.core.claims.claims import Baskets, Claim, Payments
from app.core.claims.stops import OPTIONAL, PAID, RateClaim, stops_of
from app.core.methods.lognormal.forwards import bonds_of
from app.core.methods.lognormal.tenors import Tenors


class Stakes(NamedTuple):
    """A stop is worth the sum of weight x bond, each bond being deflated and 1 today.

    A stop on yields is worth its `base` bond x (`constant` + the sum of weight x ln bond).
    """

    owner: Ints
    slot: Ints
    """How many steps its trade has taken by then."""
    rule: Ints
    sign: Floats
    constant: Floats
    base: Ints
    """For any other stop, its first bond."""
    reach: Ints
    """Its last bond."""
    offsets: Ints
    """Where its terms begin: in two layers, for what decides and for what is received."""
    node: Ints
    weight: Floats
    logarithmic: bool
    stripped: bool
    """Whether the second layer is used."""


class _Part(NamedTuple):
    """One claim's stops, and their terms by maturity."""

    owner: Ints
    time: Floats
    rule: Ints
    sign: Floats
    constant: Floats
    pay: Floats
    layer: Ints
    """Of each term: twice its stop, and one more if it is only received."""
    maturity: Floats
    worth: Floats


def _on_yields(claim: Baskets) -> _Part:
    flows, seen, count = claim.flows, claim.observed, len(claim.flows.pay)
    live = seen.weight != 0
    row, worth = claim.row[live], (seen.weight * flows.discount[claim.row])[live]
    forecast = sum_by(row, worth * np.log(seen.forward[live]), count)
    return _Part(
        flows.owner,
        max_by(row, seen.fixing[live], count),
        np.full(count, OPTIONAL if claim.optional else PAID),
        np.full(count, -1.0 if claim.short else 1.0),
        flows.amount * flows.discount + forecast,
        flows.pay,
        np.tile(2 * row, 2),
        np.append(seen.top[live], seen.bottom[live]),
        np.append(worth, -worth),
    )


def _part(claim: Claim, tenors: Tenors) -> _Part:
    if isinstance(claim, Baskets):
        return _on_yields(claim)
    assert isinstance(claim, RateClaim)
    if isinstance(claim, Payments):
        # A deflated bond stays still once it has matured, so all are read at the last step.
        owner, steps = np.arange(tenors.steps.count), tenors.steps
        time, rule, short = (
            max_by(steps.owner, steps.end, steps.count),
            np.full(len(owner), PAID),
            False,
        )
        layers = [[claim.flows]]
    else:
        stops = stops_of(claim)
        owner, time, rule, short = stops.owner, stops.time, stops.rule, stops.short
        layers = [list(stops.flows), list(stops.received or ())]
    terms = []
    for layer, tables in enumerate(layers):
        for flows in tables:
            pay = tenors.floating.unlagged(owner[flows.owner], flows.pay)
            row, maturity, worth = bonds_of(flows, pay)
            terms.append((2 * flows.owner[row] + layer, maturity, worth))
    sign = np.full(len(time), -1.0 if short else 1.0)
    columns = map(np.concatenate, zip(*terms, strict=True))
    return _Part(owner, time, rule, sign, np.zeros_like(time), time, *columns)


def _located(tenors: Tenors, owner: Ints, times: Floats) -> tuple[Ints, Ints]:
    """Among all nodes, each trade's first, and its last that is not after each time."""
    offsets = offsets_of(tenors.node_owner, tenors.steps.count)
    keys = sort_keys(tenors.node_owner, tenors.nodes)
    before = np.searchsorted(keys, sort_keys(owner, times + INSTANT)) - 1
    return offsets[owner], np.maximum(before, offsets[owner])


def stakes_of(tenors: Tenors) -> Stakes:
    parts, count = [], 0
    for claim in tenors.claims:
        part = _part(claim, tenors)
        parts.append(part._replace(layer=part.layer + 2 * count))
        count += len(part.time)
    whole = _Part(*map(np.concatenate, zip(*parts, strict=True)))

    # A payment inside a floating period is a mix of the bonds at its ends, and so a martingale.
    first, before = _located(tenors, whole.owner[whole.layer // 2], whole.maturity)
    nodes, after = tenors.nodes, np.minimum(before + 1, len(tenors.nodes) - 1)
    inside = (after > before) & (tenors.node_owner[after] == tenors.node_owner[before])
    inside &= whole.maturity > nodes[before] + INSTANT
    share = ((whole.maturity - nodes[before]) / (nodes[after] - nodes[before]))[inside]
    near = whole.worth.copy()
    near[inside] *= 1 - share
    layer = np.append(whole.layer, whole.layer[inside])
    node = np.append(before - first, (after - first)[inside])
    keys, group = np.unique(layer * len(nodes) + node, return_inverse=True)
    weight = sum_by(group, np.append(near, whole.worth[inside] * share), len(keys))
    layer, node = np.divmod(keys, len(nodes))

    logarithmic = isinstance(tenors.claims[0], Baskets)
    reach = max_by(layer // 2, 1.0 * node, count).astype(np.int64)
    base = np.minimum(min_by(layer // 2, 1.0 * node, count), reach).astype(np.int64)
    if logarithmic:
        first, paid = _located(tenors, whole.owner, whole.pay)
        base = paid - first
    return Stakes(
        whole.owner,
        tenors.steps.passed(whole.owner, whole.time + INSTANT),
        whole.rule,
        whole.sign,
        whole.constant,
        base,
        np.maximum(reach, base),
        offsets_of(layer, 2 * count),
        node,
        weight,
        logarithmic,
        any(getattr(claim, "strip", None) for claim in tenors.claims),
    )
