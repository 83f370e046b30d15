"""An option on flows as a sum of terms that are each exponential in the model's state."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.claims.claims import FlowOptions
from app.core.curves.flows import Flows


@dataclass(frozen=True)
class ExponentialSum:
    owner: Ints
    worth: Floats
    """Today."""
    loadings: Floats
    """Of minus the logarithm of its worth at expiry, on each state."""
    maturity: Floats
    """Of the zero bond that it is, or is nearest to."""


def exponential_sum(
    claim: FlowOptions,
    loadings: Callable[[Floats, Floats], Floats],
    convexity: Callable[[Flows], Floats | float] = lambda _: 0.0,
) -> ExponentialSum:
    """At expiry an amount is worth P(pay), and a ratio P(top) P(pay) / P(bottom)."""
    parts = []
    for flows in claim.flows:
        expiry = claim.expiry[flows.owner]
        on_pay = loadings(expiry, flows.pay)
        parts.append((flows.owner, flows.amount * flows.discount, on_pay, flows.pay))
        if ratio := flows.ratio:
            on_ratio, delay = loadings(expiry, ratio.top), flows.pay - ratio.bottom
            if delay.any():
                on_ratio += on_pay - loadings(expiry, ratio.bottom)
            worth = ratio.weight * ratio.forward * flows.discount
            if ratio.convex:
                worth *= np.exp(convexity(flows))
            parts.append((flows.owner, worth, on_ratio, ratio.top + delay))
    return ExponentialSum(*(np.concatenate(column) for column in zip(*parts, strict=True)))
