"""Caplets, options on flows and options on assets, under the Gaussian engine."""

import numpy as np

from app.core.arrays import Floats
from app.core.claims.claims import AssetOptions, Caplets, FlowOptions
from app.core.curves.flows import Flows
from app.core.methods.closed_form.terms import ExponentialSum, exponential_sum
from app.core.methods.formulas import black
from app.core.methods.lognormal_sums import positive_part
from app.core.models.gaussian import Gaussian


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


def terms_of(claim: FlowOptions, model: Gaussian, *, joined: bool = True) -> ExponentialSum:
    def convexity(flows: Flows) -> Floats:
        assert flows.ratio is not None
        return model.convexity(flows.ratio.fixing, flows.ratio.top, flows.ratio.bottom, flows.pay)

    return exponential_sum(claim, model.loadings, convexity, joined=joined)


def flow_options(claim: FlowOptions, model: Gaussian) -> Floats:
    terms = terms_of(claim, model)
    exposures = model.standardised(claim.expiry, terms.owner, terms.loadings)
    return positive_part(terms.owner, terms.worth, exposures, len(claim.expiry))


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
