"""Exact derivatives of the closed forms to the curves.

An option's payoff is zero where exercise begins, so the boundary's own move does not count: its
derivative to what a term is worth is the chance of exercise, with that term as numeraire.
"""

import numpy as np
from scipy.special import ndtr

from app.core.arrays import Floats
from app.core.claims.claims import (
    AssetOptions,
    Baskets,
    Caplets,
    Claim,
    Exchanges,
    FlowOptions,
    Payments,
)
from app.core.claims.slopes import Slopes, to_discounts, to_flows, to_ratio
from app.core.methods.closed_form import baskets, gaussian, square_root
from app.core.methods.closed_form.terms import ExponentialSum
from app.core.methods.exercise_chances import exercise_chances
from app.core.models.building import Engine
from app.core.models.gaussian import Gaussian
from app.core.models.square_root import SquareRoot


def _of_options(claim: FlowOptions, terms: ExponentialSum, chances: Floats) -> list[Slopes]:
    """`terms` has each table's amounts, and then any ratios, end to end."""
    slopes, parts = [], chances * terms.worth
    for flows in claim.flows:
        worth, parts = np.split(parts, [len(flows.pay)])
        if flows.ratio:
            on_ratio, parts = np.split(parts, [len(flows.pay)])
            slopes += to_ratio(flows.owner, flows.ratio, on_ratio)
            worth = worth + on_ratio
        slopes.append(to_discounts(flows.owner, flows.pay, worth))
    return slopes


def _flow_options(claim: FlowOptions, model: Gaussian | SquareRoot) -> list[Slopes]:
    if isinstance(model, SquareRoot):
        terms = square_root.terms_of(claim, model, joined=False)
        loadings = terms.loadings.ravel()
        chances = square_root.chances(terms.owner, terms.worth, loadings, claim.expiry, model)
        return _of_options(claim, terms, chances)
    terms = gaussian.terms_of(claim, model, joined=False)
    exposures = model.standardised(claim.expiry, terms.owner, terms.loadings)
    chances = exercise_chances(terms.owner, terms.worth, exposures, len(claim.expiry))
    return _of_options(claim, terms, chances)


def _normal_chance(mean: Floats, deviation: Floats) -> Floats:
    return np.where(deviation > 0, ndtr(mean / deviation), (1 + np.sign(mean)) / 2)


def black_chances(
    forward: Floats, strike: Floats, deviation: Floats, sign: Floats
) -> tuple[Floats, Floats]:
    """The chance of exercise with the forward as numeraire, and with the strike."""
    moneyness = np.where(strike > 0, np.log(forward / strike), np.inf)
    moneyness = np.where(forward > 0, moneyness, np.sign(forward - strike) * np.inf)
    first, second = (
        _normal_chance(sign * (moneyness + half * deviation**2), deviation) for half in (0.5, -0.5)
    )
    return np.nan_to_num(first), np.nan_to_num(second)


def _caplets(claim: Caplets, model: Gaussian | SquareRoot) -> list[Slopes]:
    scale = -1.0 if claim.short else 1.0
    if isinstance(model, SquareRoot):
        on_ratios, on_amounts = square_root.caplet_chances(claim, model)
    else:
        on_ratios, on_amounts = black_chances(*gaussian.caplet_terms(claim, model))
    return to_flows(claim.flows, scale * on_amounts, scale * on_ratios)


def _baskets(claim: Baskets, model: Gaussian) -> list[Slopes]:
    flows, row, count = claim.flows, claim.row, len(claim.flows.pay)
    law, chances = baskets.Observations(claim, model), np.ones(len(row))
    if claim.optional and claim.logarithmic:
        chances = _normal_chance(baskets.expected(claim, law), baskets.deviations(claim, law))[row]
    elif claim.optional:
        chances = exercise_chances(*baskets.terms_of(claim, law), count)[: len(row)]
    moves = chances * claim.observed.weight * (1.0 if claim.logarithmic else law.means)
    moves *= (-flows.discount if claim.short else flows.discount)[row]
    return [
        to_discounts(flows.owner, flows.pay, baskets.prices(claim, law)),
        *to_ratio(flows.owner[row], claim.observed, moves),
    ]


def _asset_options(claim: AssetOptions, model: Gaussian) -> list[Slopes]:
    cost = claim.strike * claim.discount
    _, chance = black_chances(claim.spot, cost, gaussian.asset_deviation(claim, model), claim.sign)
    return [to_discounts(np.arange(len(cost)), claim.expiry, -claim.sign * cost * chance)]


def slopes_of(claim: Claim, model: Engine | None) -> list[Slopes]:
    match claim, model:
        case Payments(flows=flows), _:
            return to_flows(flows)
        case Exchanges(), _:
            return []
        case FlowOptions() as options, Gaussian() | SquareRoot() as engine:
            return _flow_options(options, engine)
        case Caplets() as caplets, Gaussian() | SquareRoot() as engine:
            return _caplets(caplets, engine)
        case Baskets() as basket, Gaussian() as engine:
            return _baskets(basket, engine)
        case AssetOptions() as assets, Gaussian() as engine:
            return _asset_options(assets, engine)
    raise AssertionError("Ask `supports` first.")
