"""Options under CIR: Jamshidian's split, with non-central chi-squared probabilities."""

import numpy as np

from app.core.arrays import Floats, Ints, sum_by
from app.core.claims.claims import Caplets, Claim, FlowOptions
from app.core.methods.closed_form.terms import ExponentialSum, exponential_sum
from app.core.methods.exponential_sums import exercise_regions, merged
from app.core.models.square_root import SquareRoot


def supports(claim: Claim) -> bool:
    """Not a rate that is still being compounded at the expiry, nor one that is paid early."""
    if isinstance(claim, Caplets) and (ratio := claim.flows.ratio):
        return bool(((ratio.fixing <= ratio.top) | (ratio.weight == 0)).all())
    if isinstance(claim, FlowOptions):
        return not any(flows.ratio and flows.ratio.convex for flows in claim.flows)
    return False


def terms_of(claim: FlowOptions, model: SquareRoot, *, joined: bool = True) -> ExponentialSum:
    def loadings(times: Floats, maturities: Floats) -> Floats:
        return model.loading(np.maximum(maturities - times, 0))[:, None]

    return exponential_sum(claim, loadings, joined=joined)


def chances(
    owner: Ints, worth: Floats, loading: Floats, expiry: Floats, model: SquareRoot
) -> Floats:
    """Of exercise, with each term as numeraire."""
    law, count = model.forward_law(expiry), len(expiry)
    of_terms, deviation = law.at(owner), law.deviation

    # Find the roots in standard deviations from the mean, where the Gaussian search applies.
    slope = loading * deviation[owner]
    reach = 10 + 80 * np.divide(law.scale, deviation, out=np.zeros(count), where=deviation > 0)
    offsets, sizes, slopes = merged(
        owner, worth * np.exp(slope**2 / 2 - of_terms.log_mean(loading)), slope[:, None], count
    )
    roots, positive = exercise_regions(offsets, sizes, slopes.ravel(), reach)
    positive = np.where(deviation > 0, positive, sum_by(owner, worth, count) > 0)

    chance, sign = positive[owner].astype(np.float64), np.where(positive, -1.0, 1.0)[owner]
    for root in roots.T:
        crossed = np.flatnonzero((np.isfinite(root) & (deviation > 0))[owner])
        if not len(crossed):
            break
        below = of_terms.at(crossed).below((deviation * root)[owner[crossed]], loading[crossed])
        chance[crossed] += sign[crossed] * (1 - below)
        sign = -sign
    return chance


def flow_options(claim: FlowOptions, model: SquareRoot) -> Floats:
    terms, count = terms_of(claim, model), len(claim.expiry)
    # Each chance is dear, so like terms are added up first.
    offsets, worth, loadings = merged(terms.owner, terms.worth, terms.loadings, count)
    owner = np.repeat(np.arange(count), np.diff(offsets))
    exercised = worth * chances(owner, worth, loadings.ravel(), claim.expiry, model)
    return np.maximum(sum_by(owner, exercised, count), 0)


def caplet_chances(claim: Caplets, model: SquareRoot) -> tuple[Floats, Floats]:
    """Of exercise, with the ratio as numeraire and with the amount. Two terms cross just once."""
    flows, ratio = claim.flows, claim.flows.ratio
    assert ratio is not None
    floating, fixing = ratio.weight * ratio.forward, np.maximum(ratio.fixing, 0)
    on_amounts, on_top, on_bottom = (
        model.loading(np.maximum(maturity - fixing, 0))
        for maturity in (flows.pay, ratio.top, ratio.bottom)
    )
    law, gap = model.forward_law(fixing), on_bottom - on_top
    uncertain = (floating * flows.amount < 0) & (law.deviation * gap > 0)
    open_ = slice(None) if uncertain.all() else np.flatnonzero(uncertain)
    law, loadings = law.at(open_), ((on_amounts - gap)[open_], on_amounts[open_])
    moneyness = np.log(-flows.amount[open_] / floating[open_])
    excess = (moneyness + law.log_mean(loadings[0]) - law.log_mean(loadings[1])) / gap[open_]
    found = np.tile(1.0 * (floating + flows.amount > 0), (2, 1))
    for chance, loading in zip(found, loadings, strict=True):
        below = law.below(excess, loading)
        chance[open_] = np.where(floating[open_] > 0, 1 - below, below)
    return found[0], found[1]


def caplets(claim: Caplets, model: SquareRoot) -> Floats:
    flows, ratio = claim.flows, claim.flows.ratio
    assert ratio is not None
    on_ratios, on_amounts = caplet_chances(claim, model)
    prices = np.maximum(ratio.weight * ratio.forward * on_ratios + flows.amount * on_amounts, 0)
    return prices * (-flows.discount if claim.short else flows.discount)
