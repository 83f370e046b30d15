"""The same claims a little later, or discounted at a spread. Their terms are not resolved again."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from typing import Any, cast

import numpy as np

from app.core.arrays import Floats
from app.core.claims.americans import not_before
from app.core.claims.claims import Baskets, Claim, Payments, Rights
from app.core.claims.positions import FromPrice, Position, RateOptions
from app.core.discounting import DiscountCurve, LaterCurve

_TIMES = ("pay", "top", "bottom", "fixing", "expiry", "time", "start", "end", "paid", "fading")
_ORDERINGS = ("cutoff", "keys")
_PRESENT_VALUES = ("discount", "annuity", "spot", "receive", "deliver")


def _changed(table: Any, change: Callable[[str, Any], Any], name: str = "") -> Any:
    """With `change` applied to every column, by its field's name, however deep it lies."""
    if isinstance(table, list | tuple) and name != "strip":
        return [_changed(each, change, name) for each in table]
    if isinstance(table, np.ndarray | DiscountCurve):
        return change(name, table)
    if not is_dataclass(table):
        return table
    columns = {f.name: _changed(getattr(table, f.name), change, f.name) for f in fields(table)}
    return replace(cast(Any, table), **columns)


def later(position: Position, curve: DiscountCurve, years: float) -> Position:
    """As it will stand if forward rates come true, with what it pays meanwhile reinvested."""
    claim = position.claims[0]
    is_future = isinstance(claim, Baskets) and not claim.optional and not claim.flows.pay.any()
    growth = 1.0 if is_future else float(np.exp(curve.log_growth(np.array([years]))[0]))

    def change(name: str, column: Any) -> Any:
        if isinstance(column, DiscountCurve):
            return LaterCurve(column, years)
        if name in _TIMES:
            return np.maximum(column - years, np.minimum(column, 0))
        if name in _ORDERINGS:
            return column - years
        return column * growth if name in _PRESENT_VALUES else column

    def options(before: RateOptions | None) -> RateOptions | None:
        after: RateOptions | None = _changed(before, change)
        return after and replace(
            after, years=after.on.years_by(np.inf), underlying=replace(after.on, elapsed=years)
        )

    claims = [
        not_before(c, years) if isinstance(c, Rights) and c.american else c for c in position.claims
    ]
    return replace(
        position,
        claims=_changed(claims, change),
        legs=_changed(position.legs, change),
        quoted=options(position.quoted),
        on_price=options(position.on_price),
        value=FromPrice(position.value.scale, position.value.offset * growth),
    )


def at_spread(position: Position, spread: Floats, *, moves_exercise: bool) -> Position:
    """With one continuous spread for each trade added to its discounting, but not to its rates."""

    def changed(claim: Claim) -> Claim:
        if isinstance(claim, Rights):
            whole = None if moves_exercise else (True,) * (1 + len(claim.flows))
            return replace(claim, spread=spread, strip=claim.strip or whole)
        assert isinstance(claim, Payments)
        return Payments(claim.flows.at_spread(spread[claim.flows.owner]))

    return replace(position, claims=list(map(changed, position.claims)))
