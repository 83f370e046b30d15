"""An option on flows as a sum of terms that are each exponential in the model's state."""

from collections.abc import Callable

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.claims.claims import FlowOptions
from app.core.curves.flows import Flows
from app.core.kernels import kernel
from app.core.records import record

_ROUNDING = 2e-15


@record
class ExponentialSum:
    owner: Ints
    worth: Floats
    """Today."""
    loadings: Floats
    """Of minus the logarithm of its worth at expiry, on each state."""
    maturity: Floats
    """Of the zero bond that it is, or is nearest to."""


@kernel
def _telescoped(
    owner: Ints, amounts: Floats, pay: Floats, ratios: Floats, top: Floats
) -> tuple[Ints, Floats, Floats]:
    """A floating leg as zero bonds. Most periods start where the last was paid, and join its bond.

    On one curve the two then cancel, and what rounding leaves of them is dropped.
    """
    whose, worth = np.empty(2 * len(owner), np.int64), np.empty(2 * len(owner))
    maturity, size = np.empty(2 * len(owner)), 0
    for row in range(len(owner)):
        if row and owner[row - 1] == owner[row] and pay[row - 1] == top[row]:
            worth[size - 1] += ratios[row]
            size -= abs(worth[size - 1]) < _ROUNDING * abs(ratios[row])
        else:
            whose[size], worth[size], maturity[size] = owner[row], ratios[row], top[row]
            size += 1
        whose[size], worth[size], maturity[size] = owner[row], amounts[row], pay[row]
        size += 1
    return whose[:size], worth[:size], maturity[:size]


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
    parts, shifts = [], {}
    for flows in claim.flows:
        ratio, amounts = flows.ratio, flows.amount * flows.discount
        if ratio is None:
            parts.append((flows.owner, amounts, flows.pay))
            continue
        worth = ratio.weight * ratio.forward * flows.discount
        if ratio.convex:
            worth *= np.exp(convexity(flows))
        if joined and (flows.pay is ratio.bottom or np.array_equal(flows.pay, ratio.bottom)):
            parts.append(_telescoped(flows.owner, amounts, flows.pay, worth, ratio.top))
            continue
        parts += [(flows.owner, amounts, flows.pay), (flows.owner, worth, ratio.top)]
        shifts[sum(len(part[0]) for part in parts[:-1])] = flows.owner, flows.pay, ratio.bottom

    owner, worth, maturity = map(np.concatenate, zip(*parts, strict=True))
    on_states = loadings(claim.expiry[owner], maturity)
    for first, (whose, pay, bottom) in shifts.items():
        rows, expiry = slice(first, first + len(pay)), claim.expiry[whose]
        on_states[rows] += loadings(expiry, pay) - loadings(expiry, bottom)
        maturity[rows] += pay - bottom
    return ExponentialSum(owner, worth, on_states, maturity)
