"""The claims into which every instrument resolves. All are per unit of notional."""

from dataclasses import dataclass

from app.core.arrays import Floats
from app.core.curves.flows import Flows


@dataclass(frozen=True)
class Payments:
    """Flows that are worth their forecast, discounted. They need no model."""

    flows: Flows


@dataclass(frozen=True)
class Caplets:
    """Each flow is paid only if it turns out positive."""

    flows: Flows


@dataclass(frozen=True)
class FlowOptions:
    """For each trade, the right at its expiry to take all of its flows, of either sign."""

    expiry: Floats
    flows: list[Flows]


Claim = Payments | Caplets | FlowOptions
