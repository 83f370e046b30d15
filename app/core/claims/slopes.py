"""A price's derivatives to the curves, at the times where it reads them."""

from dataclasses import dataclass

from app.core.arrays import Floats, Ints
from app.core.curves.flows import Flows, Ratio


@dataclass(frozen=True)
class Slopes:
    """Each row is a derivative of its owner's price to -ln P(time), on one curve."""

    owner: Ints
    time: Floats
    slope: Floats
    index: str | None = None
    """Whose forecast curve. With none it is the discount curve."""


def to_discounts(owner: Ints, pay: Floats, by_logarithm: Floats) -> Slopes:
    """From derivatives to the logarithms of discount factors."""
    return Slopes(owner, pay, -by_logarithm)


def to_ratio(owner: Ints, ratio: Ratio, by_logarithm: Floats) -> list[Slopes]:
    """From derivatives to the logarithms of a ratio's forwards."""
    return [
        Slopes(owner, ratio.bottom, by_logarithm, ratio.index),
        Slopes(owner, ratio.top, -by_logarithm, ratio.index),
    ]


def to_flows(
    flows: Flows, on_amounts: Floats | float = 1.0, on_ratios: Floats | float = 1.0
) -> list[Slopes]:
    """From derivatives to the present value of each amount and of each ratio.

    For a payment these are 1. For an option they are chances of exercise.
    """
    amounts = on_amounts * flows.amount * flows.discount
    if not (ratio := flows.ratio):
        return [to_discounts(flows.owner, flows.pay, amounts)]
    ratios = on_ratios * ratio.weight * ratio.forward * flows.discount
    return [
        to_discounts(flows.owner, flows.pay, amounts + ratios),
        *to_ratio(flows.owner, ratio, ratios),
    ]
