"""Pricing a book."""

from app.core.pricing import Effort, Pricing, price_book
from app.schemas.answers import PriceAnswer
from app.schemas.requests import PriceRequest
from app.services.curves import Curves
from app.services.effort import EFFORT
from app.services.markets import resolve_market
from app.services.models import Models


def priced(
    curves: Curves, models: Models, request: PriceRequest, effort: Effort = EFFORT
) -> PriceAnswer:
    model = models.known(request.model) if request.model else None
    resolved = resolve_market(curves, request, model.definition if model else None)
    engine = model.engine if model else None
    pricing = Pricing(
        resolved.market,
        engine,
        request.method,
        effort,
        request.cash_flows,
        model_type=model.definition.type if model else "given",
        implied_shift=request.implied_shift if request.implied_volatilities else None,
    )
    book = price_book(request.instruments, pricing)
    return {
        "results": book.results,
        "total": book.total,
        "ids": {**resolved.ids, "model": model.id} if model else resolved.ids,
        "warnings": resolved.warnings + book.warnings,
    }
