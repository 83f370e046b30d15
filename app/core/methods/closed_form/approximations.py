"""Two published shortcuts for options on coupon bonds: Black's formula on the whole bond.

The earliest term is the strike and the numeraire, and the later ones are the bond. In a swaption
that makes the floating leg's start the strike.
"""

import numpy as np

from app.core.arrays import INSTANT, Floats, Ints, sum_by
from app.core.claims.claims import FlowOptions
from app.core.methods.closed_form.gaussian import terms_of
from app.core.methods.formulas import black
from app.core.models.gaussian import Gaussian
from app.schemas.methods import Approximation

_BISECTIONS = 45


def _extremes(owner: Ints, values: Floats, count: int) -> tuple[Floats, Floats]:
    low, high = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(low, owner, values)
    np.maximum.at(high, owner, values)
    return low, high


def _stochastic_duration(
    model: Gaussian, owner: Ints, share: Floats, maturity: Floats, count: int
) -> Floats:
    """Munk (1999): the maturity of the zero bond that is as volatile today as the whole bond."""
    noise = model.noise()
    noise = noise[np.argmax(noise.any(axis=(1, 2)))]

    def variance(loadings: Floats) -> Floats:
        variances: Floats = ((loadings @ noise) * loadings).sum(axis=1)
        return variances

    weighted = share * model.loadings(0 * maturity, maturity).T
    target = variance(np.column_stack([sum_by(owner, factor, count) for factor in weighted]))
    low, high = _extremes(owner[share != 0], maturity[share != 0], count)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        short = variance(model.loadings(0 * middle, middle)) < target
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return (low + high) / 2


def flow_options(claim: FlowOptions, model: Gaussian, approximation: Approximation) -> Floats:
    terms, count = terms_of(claim, model), len(claim.expiry)
    owner = terms.owner
    start, _ = _extremes(owner, terms.maturity, count)
    in_bond = terms.maturity > start[owner] + INSTANT
    bond, strike = (sum_by(owner, terms.worth * part, count) for part in (in_bond, ~in_bond))
    share = terms.worth * in_bond / bond[owner]
    if approximation == "averaged_volatility":
        relative = terms.loadings - model.loadings(claim.expiry, start)[owner]
        deviations = np.linalg.norm(model.standardised(claim.expiry, owner, relative), axis=1)
        deviation = np.abs(sum_by(owner, share * deviations, count))
    else:
        duration = _stochastic_duration(model, owner, share, terms.maturity, count)
        deviation = np.sqrt(model.variance(claim.expiry, start, duration))
    sign = np.sign(bond)
    return black(sign * bond, -sign * strike, deviation, sign)
