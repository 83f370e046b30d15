"""An option on flows as a sum of terms that are each exponential in the model's state."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from app.core.arrays import Floats, Ints, is_first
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
    *,
    joined: bool = True,
) -> ExponentialSum:
    """At expiry an amount is worth P(pay), and a ratio P(top) P(pay) / P(bottom).

    Unless `joined`, there is a term for each of a table's amounts, and then for each of its ratios.
    """
    parts = []
    for flows in claim.flows:
        expiry, amounts = claim.expiry[flows.owner], flows.amount * flows.discount
        on_pay = loadings(expiry, flows.pay)
        parts.append((flows.owner, amounts, on_pay, flows.pay))
        if not (ratio := flows.ratio):
            continue
        worth = ratio.weight * ratio.forward * flows.discount
        if ratio.convex:
            worth *= np.exp(convexity(flows))
        if (delay := flows.pay - ratio.bottom).any() or not joined:
            on_ratio = loadings(expiry, ratio.top) + (on_pay - loadings(expiry, ratio.bottom))
            parts.append((flows.owner, worth, on_ratio, ratio.top + delay))
        else:
            # Most periods start where the last was paid, and join its term.
            apart = is_first(flows.owner)
            apart[1:] |= ratio.top[1:] != flows.pay[:-1]
            amounts[:-1] += (worth * ~apart)[1:]
            top = ratio.top[apart]
            parts.append((flows.owner[apart], worth[apart], loadings(expiry[apart], top), top))
    return ExponentialSum(*(np.concatenate(column) for column in zip(*parts, strict=True)))
