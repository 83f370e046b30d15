"""What a method is given, and what it returns."""

import math
from collections.abc import Callable, Sequence
from dataclasses import field

import numpy as np

from app.core.arrays import Floats
from app.core.claims.claims import Claim, Payments, Rights
from app.core.claims.positions import Position
from app.core.claims.slopes import Slopes
from app.core.claims.stops import deliveries
from app.core.discounting import DiscountCurve
from app.core.faults import refuse_not_finite
from app.core.kernels import kernel
from app.core.methods.sampling.estimates import Runner, in_turn
from app.core.models.building import Engine
from app.core.records import record
from app.schemas.methods import AUTO, Method, MethodType
from app.schemas.results import Result

# A value must stay finite when this many like it are added up.
_HEADROOM = 1e6


@kernel
def _on_notionals(notionals: Floats, prices: Floats) -> tuple[Floats, bool]:
    values, in_range = np.empty(len(prices)), True
    for row in range(len(prices)):
        values[row] = notionals[row] * prices[row] + 0.0  # Not -0.0.
        in_range &= math.isfinite(values[row] * _HEADROOM)
    return values, in_range


@record
class Task:
    """One batch to price."""

    position: Position
    notionals: Floats
    curve: DiscountCurve
    model: Engine | None
    method: Method = AUTO
    runner: Runner = in_turn

    @property
    def count(self) -> int:
        return len(self.notionals)

    def values(self, prices: Floats) -> Floats:
        """In currency units, from the prices of the claims."""
        values, in_range = _on_notionals(self.notionals, self.position.value.of(prices))
        if not in_range:
            refuse_not_finite(values * _HEADROOM)
        return values

    @property
    def scales(self) -> Floats:
        """Each value, in currency units, per unit of its claims' price.

        A contract at the market is worth zero, so its price counts on its whole notional.
        """
        scale = self.position.value.scale
        return self.notionals * np.where(scale == 0, 1.0, scale)

    @property
    def open_claims(self) -> Sequence[Claim]:
        """Those for a numerical method. Payments beside other claims are left to `known`."""
        claims = self.position.claims
        return [claim for claim in claims if not isinstance(claim, Payments)] or claims

    @property
    def known(self) -> Floats:
        """The exact price of the claims that are not open."""
        payments = [claim for claim in self.position.claims if isinstance(claim, Payments)]
        if len(payments) == len(self.position.claims):
            payments = []
        return sum((claim.flows.worth(self.count) for claim in payments), np.zeros(self.count))

    def size(self, american_dates: int) -> tuple[float, float]:
        """Roughly how many stops the open claims have, and how many flows in all those stops."""
        stops = flows = 0.0
        for claim in self.open_claims:
            if isinstance(claim, Rights):
                dates = len(claim.exercises.time)
                more = 1 + claim.american * american_dates * self.count / max(dates, 1)
                stops += dates * more
                flows += more * (dates + sum(counts.sum() for _, counts in deliveries(claim)))
                continue
            tables = getattr(claim, "flows", [])
            if isinstance(tables, list):
                stops, flows = stops + self.count, flows + sum(len(each.pay) for each in tables)
            else:
                count = len(tables.pay) + len(getattr(claim, "row", ()))
                stops, flows = stops + count, flows + 2 * count
        return stops, max(flows, stops)


@record
class Prices:
    values: Floats
    """Of each trade's claims, per unit of notional."""
    rows: Sequence[Floats] | None = None
    """Of each claim's rows, where they come at no cost."""
    errors: Floats | None = None
    """Standard errors of the values."""
    details: Sequence[Result] | None = None
    """More to put in each trade's result."""
    doubts: dict[int, str] = field(default_factory=dict)


@record
class Pricer:
    """One method, for one family of models."""

    type: MethodType
    supports: Callable[[Position, Engine | None], bool]
    price: Callable[[Task], Prices]
    work: Callable[[Task], float] | None = None
    """An estimate in operations, of which a core does about a billion a second. None if slight."""
    slopes: Callable[[Task], Sequence[Slopes] | None] | None = None
    """The prices' exact derivatives to the curves, where the method has them."""
    rare_work: Callable[[Task], float] = lambda _: 0.0
    """For a formula, an estimate for the few claims that are far from slight."""
