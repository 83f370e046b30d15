"""Options under CIR: Jamshidian's split, with non-central chi-squared probabilities."""

from dataclasses import replace

import numpy as np
from numpy.polynomial.hermite_e import hermeval
from scipy.special import chndtr, ndtr

from app.core.arrays import Floats, sum_by
from app.core.claims.claims import Caplets, Claim, FlowOptions
from app.core.methods.closed_form.terms import ExponentialSum, exponential_sum
from app.core.methods.exponential_sums import exercise_regions, merged
from app.core.models.square_root import SquareRoot, log1p_ratio

# Above this mean, the series for the distribution is slow and Edgeworth's is within 1e-11.
_NEARLY_NORMAL = 2e5


def supports(claim: Claim) -> bool:
    """Not a rate that is still being compounded at the expiry, nor one that is paid early."""
    if isinstance(claim, Caplets) and (ratio := claim.flows.ratio):
        return bool(((ratio.fixing <= ratio.top) | (ratio.weight == 0)).all())
    if isinstance(claim, FlowOptions):
        return not any(flows.ratio and flows.ratio.convex for flows in claim.flows)
    return False


def _below(excess: Floats, scale: Floats, from_pull: Floats, from_today: Floats) -> Floats:
    """The chance that a variable with `SquareRoot.forward_law` is below its mean plus `excess`."""
    mean = from_pull + from_today
    chance, exact = np.empty(len(excess)), mean < _NEARLY_NORMAL * scale
    freedom = np.maximum(from_pull / scale, 1e-200)
    chance[exact] = chndtr(
        np.maximum((mean + excess) / scale, 0)[exact], freedom[exact], (from_today / scale)[exact]
    )
    if not exact.all():
        excess, scale, from_pull, from_today, mean = (
            each[~exact] for each in (excess, scale, from_pull, from_today, mean)
        )
        deviation = np.sqrt(2 * scale * (mean + from_today))
        x, size = np.clip(excess / deviation, -40, 40), 2 * scale / deviation
        # The nth cumulant over n!, in standard deviations.
        k3, k4, k5 = (
            size ** (n - 1) * (from_pull + n * from_today) / (n * deviation) for n in (3, 4, 5)
        )
        zero = 0 * x
        series = [zero, zero, k3, k4, k5, k3**2 / 2, k3 * k4, zero, k3**3 / 6]
        density = np.exp(-x * x / 2) / np.sqrt(2 * np.pi)
        chance[~exact] = ndtr(x) - density * hermeval(x, series, tensor=False)
    return chance


def terms_of(claim: FlowOptions, model: SquareRoot, *, joined: bool = True) -> ExponentialSum:
    def loadings(times: Floats, maturities: Floats) -> Floats:
        return model.loading(np.maximum(maturities - times, 0))[:, None]

    return exponential_sum(claim, loadings, joined=joined)


def chances(terms: ExponentialSum, expiry: Floats, model: SquareRoot) -> Floats:
    """Of exercise, with each term as numeraire."""
    owner, worth, loading, count = terms.owner, terms.worth, terms.loadings.ravel(), len(expiry)

    # Weighting by a term's worth, exp(-loading x r), leaves r non-central chi-squared.
    law = model.forward_law(expiry)
    scale, from_pull, from_today = (each[owner] for each in law)
    tilt = 2 * scale * loading
    tilted = scale / (1 + tilt), from_pull / (1 + tilt), from_today / (1 + tilt) ** 2
    # How far that lowers the mean. As a difference of means it would be lost in a small variance.
    lowered = tilt * (tilted[1] + (2 + tilt) * tilted[2])

    # Find the roots in standard deviations from the mean, where the Gaussian search applies.
    mean, deviation = law[1] + law[2], np.sqrt(2 * law[0] * (law[1] + 2 * law[2]))
    slope = loading * deviation[owner]
    log_mean = loading * (from_pull * (1 - log1p_ratio(tilt)) + from_today * tilt / (1 + tilt))
    reach = 10 + 80 * np.divide(law[0], deviation, out=0 * mean, where=deviation > 0)
    offsets, sizes, slopes = merged(
        owner, worth * np.exp(slope**2 / 2 - log_mean), slope[:, None], count
    )
    roots, positive = exercise_regions(offsets, sizes, slopes.ravel(), reach)
    positive = np.where(deviation > 0, positive, sum_by(owner, worth, count) > 0)

    chance, sign = positive[owner].astype(np.float64), np.where(positive, -1.0, 1.0)[owner]
    for root in roots.T:
        crossed = (np.isfinite(root) & (deviation > 0))[owner]
        if not crossed.any():
            break
        excess = (deviation * root)[owner]
        below = _below(*(each[crossed] for each in (excess + lowered, *tilted)))
        above = np.where((mean[owner] + excess)[crossed] > 0, 1 - below, 1.0)
        chance[crossed] += sign[crossed] * above
        sign = -sign
    return chance


def flow_options(claim: FlowOptions, model: SquareRoot) -> Floats:
    terms, count = terms_of(claim, model), len(claim.expiry)
    # Each chance is dear, so like terms are added up first.
    offsets, worth, loadings = merged(terms.owner, terms.worth, terms.loadings, count)
    owner = np.repeat(np.arange(count), np.diff(offsets))
    fewer = replace(terms, owner=owner, worth=worth, loadings=loadings)
    return np.maximum(sum_by(owner, worth * chances(fewer, claim.expiry, model), count), 0)


def each_alone(claim: Caplets) -> FlowOptions:
    """Each caplet is an option, at its fixing, on its own flow."""
    flows = replace(claim.flows, owner=np.arange(len(claim.flows.pay)))
    assert flows.ratio is not None
    return FlowOptions(np.maximum(flows.ratio.fixing, 0) * (flows.ratio.weight != 0), [flows])


def caplets(claim: Caplets, model: SquareRoot) -> Floats:
    prices = flow_options(each_alone(claim), model)
    return -prices if claim.short else prices
