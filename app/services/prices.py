"""Pricing a book."""

from app.core.pricing import price_book
from app.schemas.answers import PriceAnswer
from app.schemas.requests import PriceRequest
from app.services.curves import Curves
from app.services.markets import resolve_market
from app.services.models import Models


def priced(curves: Curves, models: Models, request: PriceRequest) -> PriceAnswer:
    model = models.known(request.model) if request.model else None
    resolved = resolve_market(curves, request, model.definition if model else None)
    book = price_book(
        request.instruments,
        resolved.market,
        model.engine if model else None,
        request.method,
        list_flows=request.cash_flows,
    )
    return {
        "results": book.results,
        "total": book.total,
        "ids": {**resolved.ids, "model": model.id} if model else resolved.ids,
        "warnings": resolved.warnings + book.warnings,
    }
