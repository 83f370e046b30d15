"""Exact prices of claims."""

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.claims.claims import Caplets, Claim, FlowOptions, Payments
from app.core.faults import UnpriceableError, refuse
from app.core.methods.formulas import black
from app.core.methods.lognormal_sums import positive_part
from app.core.models.gaussian import Gaussian

# Per unit of notional. A quadrature that is further than this from settled gives no price.
_UNSETTLED = 1e-8


def price(claim: Claim, model: Gaussian | None) -> tuple[Ints, Floats]:
    """The owner and the present value of each of the claim's rows."""
    if isinstance(claim, Payments):
        return claim.flows.owner, claim.flows.forecast * claim.flows.discount
    if model is None:
        raise UnpriceableError(
            "missing_model",
            'It needs a `model`, such as {"type": "hull_white", "mean_reversion": 0.03, '
            '"volatility": 0.01}.',
        )
    if isinstance(claim, Caplets):
        return claim.flows.owner, _caplets(claim, model)
    return np.arange(len(claim.expiry)), _flow_options(claim, model)


def _caplets(claim: Caplets, model: Gaussian) -> Floats:
    """Black's formula on the bond ratio."""
    flows, ratio = claim.flows, claim.flows.ratio
    assert ratio is not None
    deviation = np.sqrt(model.variance(ratio.fixing, ratio.bottom, ratio.top))
    sign = np.where(ratio.weight < 0, -1.0, 1.0)
    forward = sign * ratio.weight * ratio.forward
    return flows.discount * black(forward, -sign * flows.amount, deviation, sign)


def _flow_options(claim: FlowOptions, model: Gaussian) -> Floats:
    """At expiry an amount is worth P(pay), and a ratio P(top) P(pay) / P(bottom): log-normal."""
    owners, worths, loadings = [], [], []
    for flows in claim.flows:
        expiry = claim.expiry[flows.owner]
        on_pay = model.loadings(expiry, flows.pay)
        owners.append(flows.owner)
        worths.append(flows.amount * flows.discount)
        loadings.append(on_pay)
        if ratio := flows.ratio:
            on_ratio = model.loadings(expiry, ratio.top)
            if (flows.pay != ratio.bottom).any():
                on_ratio += on_pay - model.loadings(expiry, ratio.bottom)
            owners.append(flows.owner)
            worths.append(ratio.weight * ratio.forward * flows.discount)
            loadings.append(on_ratio)

    owner = np.concatenate(owners)
    standardised = model.standardised(claim.expiry, owner, np.concatenate(loadings))
    prices, unsettled = positive_part(
        owner, np.concatenate(worths), standardised, len(claim.expiry)
    )
    refuse(
        unsettled > _UNSETTLED,
        "not_computable",
        lambda _: (
            "The quadrature over the model's factors did not settle. That takes factors "
            "that nearly cancel, or an extreme variance: check the volatilities and correlations."
        ),
    )
    return prices
