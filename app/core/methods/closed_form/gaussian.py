"""Every claim under the Gaussian engine."""

import numpy as np

from app.core.arrays import Floats, Ints, sum_by
from app.core.claims.claims import AssetOptions, Baskets, Caplets, FlowOptions
from app.core.curves.flows import Flows
from app.core.faults import refuse
from app.core.methods.closed_form.terms import ExponentialSum, exponential_sum
from app.core.methods.formulas import bachelier, black
from app.core.methods.lognormal_sums import positive_part
from app.core.models.gaussian import Gaussian

# Per unit of notional. A quadrature that is further than this from settled gives no price.
_UNSETTLED = 1e-8
# The most covariances between observations to hold at once.
_MOST_PAIRS = 200_000


def caplet_terms(claim: Caplets, model: Gaussian) -> tuple[Floats, Floats, Floats, Floats]:
    """For Black's formula on the bond ratio. An overnight rate's variance builds until it ends."""
    flows, ratio = claim.flows, claim.flows.ratio
    assert ratio is not None
    deviation = np.sqrt(model.variance(ratio.fixing, ratio.bottom, ratio.top))
    sign = np.where(ratio.weight < 0, -1.0, 1.0)
    return sign * ratio.weight * ratio.forward, -sign * flows.amount, deviation, sign


def caplets(claim: Caplets, model: Gaussian) -> Floats:
    discount = claim.flows.discount
    return black(*caplet_terms(claim, model)) * (-discount if claim.short else discount)


def _settled(row: Ints, worth: Floats, exposures: Floats, owner: Ints) -> Floats:
    prices, unsettled = positive_part(row, worth, exposures, len(owner))
    refuse(
        unsettled > _UNSETTLED,
        "not_computable",
        lambda _: (
            "The quadrature over the model's factors did not settle. That takes factors "
            "that nearly cancel, or an extreme variance: check the volatilities and correlations."
        ),
        owner,
    )
    return prices


def terms_of(claim: FlowOptions, model: Gaussian, *, joined: bool = True) -> ExponentialSum:
    def convexity(flows: Flows) -> Floats:
        assert flows.ratio is not None
        return model.convexity(flows.ratio.fixing, flows.ratio.top, flows.ratio.bottom, flows.pay)

    return exponential_sum(claim, model.loadings, convexity, joined=joined)


def flow_options(claim: FlowOptions, model: Gaussian) -> Floats:
    terms = terms_of(claim, model)
    exposures = model.standardised(claim.expiry, terms.owner, terms.loadings)
    return _settled(terms.owner, terms.worth, exposures, np.arange(len(claim.expiry)))


def basket_means(claim: Baskets, model: Gaussian) -> Floats:
    """Each observation's weighted mean, under the bond that matures at its payment."""
    seen = claim.observed
    convexity = model.convexity(seen.fixing, seen.top, seen.bottom, claim.flows.pay[claim.row])
    if not claim.logarithmic:
        return seen.weight * seen.forward * np.exp(convexity)
    variance = model.variance(seen.fixing, seen.bottom, seen.top)
    return seen.weight * (np.log(seen.forward) + convexity - variance / 2)


def basket_exposures(claim: Baskets, model: Gaussian) -> Floats:
    """How each observed logarithm loads on independent normals that its row shares."""
    seen, row, count = claim.observed, claim.row, len(claim.flows.pay)
    horizon = np.clip(seen.fixing, 0, claim.flows.pay[row]) * (seen.weight != 0)
    latest = np.zeros(count)
    np.maximum.at(latest, row, horizon)
    moving = horizon > 0
    together = (horizon == latest[row]) & (np.minimum(seen.top, seen.bottom) >= horizon)
    if (together | ~moving).all():
        loadings = model.loadings(horizon, seen.top) - model.loadings(horizon, seen.bottom)
        return model.standardised(latest, row, loadings * moving[:, None])

    # Observations at several times, as many in every row: take a root of their covariance.
    size = len(row) // count
    exposures = np.empty((count, size, size))
    step, (i, j) = max(_MOST_PAIRS // size**2, 1), np.tril_indices(size)
    for first in range(0, count, step):
        base = np.arange(first, min(first + step, count))[:, None] * size
        a, b = (base + i).ravel(), (base + j).ravel()
        times = np.minimum(horizon[a], horizon[b])
        pairs = model.covariance(times, seen.bottom[a], seen.top[a], seen.bottom[b], seen.top[b])
        matrices = np.zeros((len(base), size, size))
        matrices[:, i, j] = pairs.reshape(len(base), -1)
        finite = np.isfinite(matrices).all(axis=(1, 2), keepdims=True)
        variances, axes = np.linalg.eigh(np.where(finite, matrices, 0.0))
        roots = (axes * np.sqrt(np.maximum(variances, 0))[:, None])[:, :, ::-1]
        exposures[first : first + step] = np.where(finite, roots, np.nan)
    return exposures.reshape(-1, size)


def basket_deviations(claim: Baskets, model: Gaussian) -> Floats:
    """Of each row's sum of logarithms."""
    weighted, count = claim.observed.weight * basket_exposures(claim, model).T, len(claim.flows.pay)
    return np.sqrt(sum((sum_by(claim.row, axis, count) ** 2 for axis in weighted), np.zeros(count)))


def basket_terms(claim: Baskets, model: Gaussian, means: Floats) -> tuple[Ints, Floats, Floats]:
    """The row, the mean and the exposures of each observation, and then of each amount."""
    exposures, count = basket_exposures(claim, model), len(claim.flows.pay)
    exposures = np.concatenate([exposures, np.zeros((count, exposures.shape[1]))])
    return np.append(claim.row, np.arange(count)), np.append(means, claim.flows.amount), exposures


def baskets(claim: Baskets, model: Gaussian) -> Floats:
    flows, count = claim.flows, len(claim.flows.pay)
    means = basket_means(claim, model)
    prices = flows.amount + sum_by(claim.row, means, count)
    if claim.optional and claim.logarithmic:
        prices = bachelier(prices, np.zeros(count), basket_deviations(claim, model), np.ones(count))
    elif claim.optional:
        prices = _settled(*basket_terms(claim, model, means), flows.owner)
    return prices * (-flows.discount if claim.short else flows.discount)


def asset_deviation(claim: AssetOptions, model: Gaussian) -> Floats:
    """Of the forward price's logarithm. The asset meets other factors only through the first."""
    mean, covariance = model.moments(claim.expiry, model.volatilities * model.correlation[0])
    cross = 2 * claim.correlation * claim.volatility * mean[:, -1]
    return np.sqrt(
        np.maximum(claim.volatility**2 * claim.expiry + cross + covariance[:, -1, -1], 0)
    )


def asset_options(claim: AssetOptions, model: Gaussian) -> Floats:
    return black(
        claim.spot, claim.strike * claim.discount, asset_deviation(claim, model), claim.sign
    )
