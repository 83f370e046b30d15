"""Bond analytics, rate conversions and estimation."""

from functools import partial

from fastapi import APIRouter, Request, Response

from app.api.documentation import documented
from app.api.exchange import serve, service_of
from app.core.analytics.conversions import converted
from app.schemas.analytics import (
    BondAnalyticsAnswer,
    BondAnalyticsRequest,
    RateConversionAnswer,
    RateConversionRequest,
)
from app.schemas.estimation import EstimationAnswer, EstimationRequest
from app.services.analytics import analysed, estimated

router = APIRouter()


@router.post(
    "/v1/bond-analytics", **documented("analytics", BondAnalyticsAnswer, BondAnalyticsRequest)
)
async def analyse_bond(request: Request) -> Response:
    """A bond's prices, yield, durations and convexity from one quote; with a curve, its spread."""
    return await serve(request, BondAnalyticsRequest, partial(analysed, service_of(request).curves))


@router.post(
    "/v1/rate-conversions",
    **documented("analytics", RateConversionAnswer, RateConversionRequest, store=False),
)
async def convert_rate(request: Request) -> Response:
    """Restate a rate in another compounding or day count."""
    return await serve(request, RateConversionRequest, converted)


@router.post("/v1/estimations", **documented("models", EstimationAnswer, EstimationRequest))
async def estimate_model(request: Request) -> Response:
    """Estimate Vasicek or CIR from a rate history; with a curve, the market price of risk too."""
    return await serve(request, EstimationRequest, partial(estimated, service_of(request).curves))
