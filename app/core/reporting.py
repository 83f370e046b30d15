"""From a batch's prices to its results."""

from dataclasses import replace
from math import isfinite
from typing import Any

import numpy as np

from app.core.arrays import Floats
from app.core.claims.claims import Baskets, Caplets, Claim, Payments
from app.core.claims.market import Market
from app.core.claims.positions import FromPrice, Position
from app.core.claims.statements import cash_flows
from app.core.methods.choice import choose
from app.core.methods.tasks import Prices, Task
from app.schemas.methods import MethodType
from app.schemas.results import Measures, Result


def _measures(position: Position, prices: Prices) -> list[Measures]:
    columns = dict(position.measures)
    if prices.errors is not None:
        simulated = next((each for each in columns.values() if isinstance(each, FromPrice)), None)
        if simulated:
            columns["standard_error"] = np.abs(simulated.scale * prices.errors)
    measures: list[Any] = [{} for _ in range(len(prices.values))]
    for name, column in columns.items():
        figures = column.of(prices.values) if isinstance(column, FromPrice) else column
        for each, figure in zip(measures, figures.tolist(), strict=True):
            if isfinite(figure):
                each[name] = figure
    return measures


def results_of(task: Task, method: MethodType, prices: Prices, values: Floats) -> list[Result]:
    position = task.position
    results: list[Result] = [{"value": value, "method": method} for value in values.tolist()]
    if prices.errors is not None:
        errors = np.abs(task.notionals * position.value.scale * prices.errors)
        for result, error in zip(results, errors.tolist(), strict=True):
            result["standard_error"] = error
    if prices.details:
        for result, details in zip(results, prices.details, strict=True):
            result.update(details)
    if position.measures:
        for result, measures in zip(results, _measures(position, prices), strict=True):
            result["measures"] = measures
    return results


def _row_prices(task: Task, claim: Claim) -> Floats:
    """A numerical method prices whole trades, so each row is priced again as one."""
    if isinstance(claim, Payments):
        return claim.flows.forecast * claim.flows.discount
    assert isinstance(claim, Caplets | Baskets)
    flows = claim.flows
    alone = replace(claim, flows=replace(flows, owner=np.arange(len(flows.pay))))
    position = Position(task.position.timeline, [alone], task.position.legs)
    rows = replace(task, position=position, notionals=task.notionals[flows.owner])
    return choose(position, task.model, task.method).price(rows).values if rows.count else flows.pay


def add_cash_flows(results: list[Result], task: Task, prices: Prices, market: Market) -> None:
    position, rows = task.position, prices.rows
    if rows is None:
        rows = [_row_prices(task, claim) for claim in position.claims if position.priced_by]
    statements = cash_flows(position, market, task.notionals, rows)
    for result, flows in zip(results, statements, strict=True):
        result["cash_flows"] = flows
