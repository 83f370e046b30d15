"""Pricing."""

from functools import partial

from fastapi import APIRouter, Request, Response

from app.api.documentation import documented
from app.api.exchange import answer, serve, service_of
from app.core.capabilities import capabilities
from app.schemas import answers
from app.schemas.requests import PriceRequest
from app.services.prices import priced

router = APIRouter()


@router.post("/v1/prices", **documented("pricing", answers.PriceAnswer, PriceRequest))
async def price(request: Request) -> Response:
    """Price a book. A trade that cannot be priced gets an `error`, and the others are priced."""
    service = service_of(request)
    return await serve(request, PriceRequest, partial(priced, service.curves, service.models))


@router.get("/v1/capabilities", **documented("pricing", answers.Capabilities))
def list_capabilities() -> Response:
    """Which instrument prices under which model by which method."""
    return answer(capabilities())
