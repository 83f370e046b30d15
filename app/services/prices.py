"""Pricing a book; and hedges and spreads, which price one too."""

from typing import Any

from app.core.models.gaussian import Gaussian
from app.core.pricing import Effort, Pricing, price_book
from app.core.records import changed
from app.core.risk.hedges import hedge
from app.core.risk.spreads import spreads
from app.schemas.hedges import HedgeAnswer, HedgeRequest, SpreadAnswer, SpreadRequest
from app.schemas.requests import ModelRequest, PriceRequest
from app.schemas.results import PriceAnswer
from app.services.cash_flows import check_cash_flows
from app.services.curves import Curves
from app.services.effort import EFFORT
from app.services.lanes import waiting_ahead
from app.services.markets import ResolvedMarket, resolve_market
from app.services.models import KnownModel, Models
from app.services.risk import risk_plan


def _prepared(
    curves: Curves, models: Models, request: ModelRequest, effort: Effort
) -> tuple[Pricing, ResolvedMarket, KnownModel | None]:
    if request.model is None:
        resolved = resolve_market(curves, request)
        return Pricing(resolved.market, None, request.method, effort), resolved, None
    model = models.known(request.model)
    resolved = resolve_market(curves, request, model.definition)
    pricing = Pricing(
        resolved.market, model.engine, request.method, effort, model_type=model.definition.type
    )
    resolved.ids["model"] = model.id
    return pricing, resolved, model


def planned(
    curves: Curves, models: Models, request: PriceRequest, effort: Effort = EFFORT
) -> tuple[Pricing, ResolvedMarket, Any]:
    """How the book is to be priced, and the labels of its risk. Checks the limits on its size."""
    pricing, resolved, model = _prepared(curves, models, request, effort)
    several_factors = isinstance(pricing.model, Gaussian) and pricing.model.factors > 2
    if several_factors or request.risk or request.scenarios or request.cash_flows:
        waiting_ahead()
    check_cash_flows(request.instruments, resolved.today, "/instruments", listed=request.cash_flows)
    figures, labels = risk_plan(curves, models, request, resolved, model)
    shift = request.implied_shift if request.implied_volatilities else None
    pricing = changed(pricing, list_flows=request.cash_flows, implied_shift=shift, extras=figures)
    return pricing, resolved, labels


def priced(
    curves: Curves, models: Models, request: PriceRequest, effort: Effort = EFFORT
) -> PriceAnswer:
    pricing, resolved, labels = planned(curves, models, request, effort)
    book = price_book(request.instruments, pricing)
    answer: PriceAnswer = {
        "results": book.results,
        "total": book.total,
        "ids": resolved.ids,
        "warnings": resolved.warnings + book.warnings,
    }
    answer.update(labels)
    return answer


def hedged(curves: Curves, models: Models, request: HedgeRequest) -> HedgeAnswer:
    pricing, resolved, _ = _prepared(curves, models, request, EFFORT)
    check_cash_flows([*request.liabilities, *request.hedges], resolved.today, "/liabilities")
    quantities, exposures, warnings = hedge(request, pricing)
    return {
        "quantities": quantities.tolist(),
        "notionals": (quantities * [each.notional for each in request.hedges]).tolist(),
        "exposures": exposures,
        "ids": resolved.ids,
        "warnings": resolved.warnings + warnings,
    }


def option_adjusted(curves: Curves, models: Models, request: SpreadRequest) -> SpreadAnswer:
    pricing, resolved, _ = _prepared(curves, models, request, EFFORT)
    check_cash_flows([each.instrument for each in request.quotes], resolved.today, "/quotes")
    results, warnings = spreads(request, pricing)
    return {"results": results, "ids": resolved.ids, "warnings": resolved.warnings + warnings}
