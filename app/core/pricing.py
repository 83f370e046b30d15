"""Pricing a book: batch the trades, resolve each batch to claims, price those, and report."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np

from app.core.arrays import Floats, floats, sum_by
from app.core.batches import Fault, run_batches
from app.core.claims.claims import owners
from app.core.claims.market import Market
from app.core.claims.positions import FromPrice, Position
from app.core.claims.statements import cash_flows
from app.core.doubts import doubts
from app.core.faults import refuse_not_finite
from app.core.instruments.resolvers import resolve
from app.core.methods import closed_form
from app.core.methods.choice import approximation_of, choose
from app.core.models.building import Engine
from app.schemas.answers import Measures, Remark, Result, Total
from app.schemas.instruments.base import Trade
from app.schemas.methods import AUTO, Method


@dataclass(frozen=True)
class PricedBook:
    results: list[Result]
    total: Total
    warnings: list[Remark]


def price_claims(
    position: Position, model: Engine | None, count: int, method: Method = AUTO
) -> tuple[Floats, list[Floats]]:
    """The price of each trade's claims per unit of notional, and of each claim's rows."""
    choose(position.claims, model, method)
    rows = [closed_form.price(claim, model, approximation_of(method)) for claim in position.claims]
    by_claim = (
        sum_by(owners(c, count), values, count)
        for c, values in zip(position.claims, rows, strict=True)
    )
    return sum(by_claim, np.zeros(count)), rows


def _measures(position: Position, price: Floats) -> list[Measures]:
    columns = [m.of(price) if isinstance(m, FromPrice) else m for m in position.measures.values()]
    names, table = list(position.measures), np.column_stack(columns)
    rows = zip(*table.T.tolist(), strict=True)
    measures: list[Any] = list(map(dict, map(zip, repeat(names), rows)))
    for trade, column in np.argwhere(~np.isfinite(table)):
        del measures[trade][names[column]]
    return measures


def price_book(
    trades: Sequence[Trade],
    market: Market,
    model: Engine | None,
    method: Method = AUTO,
    *,
    list_flows: bool = False,
) -> PricedBook:
    def price_batch(batch: Sequence[Trade]) -> tuple[list[Result], dict[int, str]]:
        position = resolve(batch, market)
        price, row_values = price_claims(position, model, len(batch), method)
        notionals = floats(trade.notional for trade in batch)
        values = notionals * position.value.of(price) + 0.0  # The sum turns -0.0 into 0.0.
        refuse_not_finite(values * len(trades))
        results: list[Result] = [
            {"value": value, "method": "closed_form"} for value in values.tolist()
        ]
        approximation = approximation_of(method)
        if approximation != "none" and any(
            closed_form.is_approximated(claim, approximation) for claim in position.claims
        ):
            for result in results:
                result["approximation"] = approximation
        if position.measures:
            for result, measures in zip(results, _measures(position, price), strict=True):
                result["measures"] = measures
        if list_flows:
            for result, flows in zip(
                results, cash_flows(position, market, notionals, row_values), strict=True
            ):
                result["cash_flows"] = flows
        return results, doubts(batch, position)

    results: list[Result] = [{}] * len(trades)
    warnings: dict[int, str] = {}
    indexes = set()
    with np.errstate(all="ignore"):
        for positions, outcome in run_batches(trades, price_batch):
            if isinstance(outcome, Fault):
                results[positions[0]] = {"error": {"code": outcome.code, "detail": outcome.detail}}
                continue
            for place, result in zip(positions, outcome[0], strict=True):
                results[place] = result
            warnings |= {positions[row]: detail for row, detail in outcome[1].items()}
            indexes.add(getattr(trades[positions[0]], "index", None))

    results = [
        result if trade.id is None else {"id": trade.id, **result}
        for trade, result in zip(trades, results, strict=True)
    ]
    values = [result["value"] for result in results if "value" in result]
    total: Total = {
        "value": math.fsum(values),
        "priced": len(values),
        "failed": len(results) - len(values),
    }
    remarks: list[Remark] = [
        {"pointer": f"/instruments/{at}", "detail": warnings[at]} for at in sorted(warnings)
    ]
    if len(currencies := {index[:3] for index in indexes if index}) > 1:
        detail = (
            f"One curve priced trades in {', '.join(sorted(currencies))}, and `total` adds them up."
        )
        remarks.insert(
            0, {"pointer": "/instruments", "detail": f"{detail} Send one request for each."}
        )
    return PricedBook(results, total, remarks)
