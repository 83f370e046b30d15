"""One batch of trades that has its values, priced again after a move."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from app.core.arrays import Floats, floats
from app.core.batches import Fault, run_batches
from app.core.faults import UnpriceableError
from app.core.methods.closed_form.pricers import CLOSED_FORM
from app.core.methods.tasks import Pricer, Task
from app.core.models.tree import GivenTree
from app.core.pricing import Priced, Pricing
from app.core.records import record
from app.core.risk.moves import Move
from app.errors import InvalidRequestError
from app.schemas.instruments.base import Trade
from app.schemas.methods import MonteCarlo

# The field that a trade at the market leaves out, and the measure that it stands for.
_AT_THE_MARKET = {
    "swaption": ("fixed_rate", "par_rate"),
    "bond_forward": ("strike", "forward_price"),
    "bond_future": ("strike", "futures_price"),
    "rate_future": ("strike", "futures_price"),
    "yield_forward": ("strike", "forward_rate"),
    "yield_future": ("strike", "futures_rate"),
}


def needs_model(task: Task, pricer: Pricer) -> bool:
    return not (pricer is CLOSED_FORM and CLOSED_FORM.supports(task.position, None))


@record
class Repriced:
    values: Floats
    """NaN for a trade with a fault."""
    faults: dict[int, Fault]


@record
class Batch(Priced):
    """Every pricing of it runs the same method on the same random numbers."""

    as_priced: bool = True
    """Whether `task` is the one that gave `results`."""

    @property
    def numerical(self) -> bool:
        return self.pricer.work is not None

    @cached_property
    def today(self) -> Repriced:
        if self.as_priced:
            return Repriced(floats(result["value"] for result in self.results), {})
        return self.after(Move())

    def moved(self, move: Move) -> Pricing:
        market, model = move.market or self.pricing.market, move.model or self.pricing.model
        if move.market and isinstance(model, GivenTree):
            model = model.following(self.pricing.market.curve, market.curve)
        return replace(self.pricing, market=market, model=model)

    def price(self, task: Task) -> Floats:
        """Of the claims, per unit of notional."""
        try:
            return self.pricer.price(task).values
        except InvalidRequestError as error:  # A tree of given rates no longer fits the curve.
            raise UnpriceableError("unsupported", f"After the move: {error}") from None

    def after(self, move: Move, change: Callable[[Task], Task] = lambda task: task) -> Repriced:
        pricing = self.moved(move)

        def priced(trades: Sequence[Trade]) -> Floats:
            resolved = move.market is None and len(trades) == len(self.trades)
            task = change(
                replace(self.task, model=pricing.model) if resolved else pricing.task(trades)
            )
            return task.values(self.price(task))

        try:
            return Repriced(priced(self.trades), {})
        except UnpriceableError:
            values, faults = np.full(len(self.trades), np.nan), {}
            for rows, outcome in run_batches(self.trades, priced):
                if isinstance(outcome, Fault):
                    faults[rows[0]] = outcome
                else:
                    values[rows] = outcome
            return Repriced(values, faults)

    def _part(self, rows: Sequence[int], trades: Sequence[Trade], pricing: Pricing) -> "Batch":
        chosen, results = [trades[row] for row in rows], [self.results[row] for row in rows]
        return Batch(pricing, chosen, pricing.task(chosen), self.pricer, results, False)

    def pinned(self) -> Iterator["Batch"]:
        """With what the market or chance decided made fixed: strikes, and numbers of paths."""
        trades, method, rows = self.trades, self.pricing.method, range(len(self.trades))
        field, measure = _AT_THE_MARKET.get(trades[0].type, ("notional", ""))
        if getattr(trades[0], field) is None:
            trades = [
                trade.model_copy(update={field: dict(result["measures"])[measure]})
                for trade, result in zip(trades, self.results, strict=True)
            ]
        if isinstance(method, MonteCarlo) and method.target_error and "paths" in self.results[0]:
            for paths in {result["paths"] for result in self.results}:
                steady = method.model_copy(update={"paths": paths, "target_error": None})
                alike = [row for row in rows if self.results[row]["paths"] == paths]
                yield self._part(alike, trades, replace(self.pricing, method=steady))
        else:
            yield self if trades is self.trades else self._part(rows, trades, self.pricing)
