"""A position's cash flows as the answer lists them. Built only on request."""

from collections.abc import Sequence
from typing import Any

from app.core.arrays import Floats
from app.core.claims.market import Market
from app.core.claims.positions import Position
from app.core.dates.timelines import DateTimeline
from app.core.faults import refuse_not_finite
from app.schemas.results import CashFlow


def cash_flows(
    position: Position, market: Market, notionals: Floats, row_values: Sequence[Floats]
) -> list[list[CashFlow]]:
    """Each trade's flows by payment time. `row_values` are the prices of each claim's rows."""
    statements: list[list[CashFlow]] = [[] for _ in notionals]
    for number, leg in enumerate(position.legs):
        size, rate = notionals[leg.owner], market.rates(leg)
        discount = market.curve.discount(leg.pay)
        amount = size * leg.notional * leg.accrual * rate
        worth = amount * discount
        if claims := position.priced_by.get(number):
            worth = size * sum(row_values[claim] for claim in claims)
            amount = worth / discount
        refuse_not_finite(worth + amount, leg.owner)

        times = {"payment": leg.pay}
        columns: dict[str, Any] = {}
        if leg.kind != "principal":
            times |= {"start": leg.start, "end": leg.end}
            columns |= {"accrual": leg.accrual, "rate": rate}
        if leg.projection:
            times["fixing"] = leg.projection.fixing
        columns |= {"notional": size * leg.notional, "amount": amount}
        columns |= {"discount_factor": discount, "present_value": worth}
        when: dict[str, Any] = {}
        for name, column in times.items():
            when[f"{name}_time"] = column
            if isinstance(position.timeline, DateTimeline):
                when[f"{name}_date"] = position.timeline.dates(column)

        names = ["kind", *when, *columns]
        values = (column.tolist() for column in (*when.values(), *columns.values()))
        for owner, *row in zip(leg.owner.tolist(), *values, strict=True):
            flow: Any = dict(zip(names, [leg.kind, *row], strict=True))
            statements[owner].append(flow)
    for statement in statements:
        statement.sort(key=lambda flow: flow["payment_time"])
    return statements
