"""The routes. A function's name is its operation id, and its docstring its description."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response

from app.api.documentation import documented
from app.api.exchange import answer, serve, service_of
from app.core.capabilities import capabilities
from app.schemas import answers
from app.schemas.calibration import CalibrationRequest
from app.schemas.curves import Curve
from app.schemas.models import Model
from app.schemas.requests import DescriptionRequest, PriceRequest, RatesRequest
from app.services.calibrations import calibrated
from app.services.descriptions import described
from app.services.prices import priced

router = APIRouter(generate_unique_id_function=lambda route: route.name)

Reference = Annotated[str, Path(alias="id", max_length=200, description="An id or a name.")]
Cursor = Annotated[int | None, Query(ge=0, le=2**53, description="The last page's `next_cursor`.")]
Limit = Annotated[int, Query(ge=1, le=1000, description="The most items in a page.")]


@router.post("/v1/prices", **documented("pricing", answers.PriceAnswer, PriceRequest))
async def price(request: Request) -> Response:
    """Price a book. A trade that cannot be priced gets an `error`, and the others are priced."""
    service = service_of(request)
    return await serve(request, PriceRequest, partial(priced, service.curves, service.models))


@router.post(
    "/v1/calibrations", **documented("models", answers.CalibrationAnswer, CalibrationRequest)
)
async def calibrate(request: Request) -> Response:
    """Fit a model to quotes and store it. A repeat is answered from the store."""
    service = service_of(request)
    return await serve(
        request, CalibrationRequest, partial(calibrated, service.curves, service.models)
    )


@router.post(
    "/v1/model-descriptions", **documented("models", answers.DescriptionAnswer, DescriptionRequest)
)
async def describe_model(request: Request) -> Response:
    """A model's yield volatilities and correlations, and its short rate, over a grid of times."""
    service = service_of(request)
    return await serve(
        request, DescriptionRequest, partial(described, service.curves, service.models)
    )


@router.get("/v1/capabilities", **documented("pricing", answers.Capabilities))
def list_capabilities() -> Response:
    """Which instrument prices under which model by which method."""
    return answer(capabilities())


@router.post("/v1/curves", **documented("curves", answers.CurveAnswer, Curve, 201))
async def store_curve(request: Request) -> Response:
    """Build a curve and store it. With a `name`, the name points to it from now on."""
    return await serve(request, Curve, service_of(request).curves.create, 201)


@router.get("/v1/curves", **documented("curves", answers.Page))
def list_curves(request: Request, cursor: Cursor = None, limit: Limit = 100) -> Response:
    """List the stored curves, newest first."""
    return answer(service_of(request).curves.store.page(cursor, limit))


@router.get("/v1/curves/{id}", **documented("curves", answers.CurveAnswer))
def get_curve(request: Request, reference: Reference) -> Response:
    """Read a stored curve's definition and pillars."""
    return answer(service_of(request).curves.read(reference))


@router.post("/v1/curves/{id}/rates", **documented("curves", answers.RatesAnswer, RatesRequest))
async def get_rates(request: Request, reference: Reference) -> Response:
    """Read a stored curve at any times, as discount factors and zero, forward and par rates."""
    return await serve(request, RatesRequest, partial(service_of(request).curves.rates, reference))


@router.delete("/v1/curves/{id}", **documented("curves", None, status=204))
def delete_curve(request: Request, reference: Reference) -> None:
    """Delete a curve and its names. Given a name, a curve that has other names keeps those."""
    service_of(request).curves.store.delete(reference)


@router.post("/v1/models", **documented("models", answers.ModelAnswer, Model, 201))
async def store_model(request: Request) -> Response:
    """Store a model with given parameters. With a `name`, the name points to it from now on."""
    return await serve(request, Model, service_of(request).models.create, 201)


@router.get("/v1/models", **documented("models", answers.Page))
def list_models(request: Request, cursor: Cursor = None, limit: Limit = 100) -> Response:
    """List the stored models, newest first."""
    return answer(service_of(request).models.store.page(cursor, limit))


@router.get("/v1/models/{id}", **documented("models", answers.ModelAnswer))
def get_model(request: Request, reference: Reference) -> Response:
    """Read a stored model, with its fit if it was calibrated."""
    return answer(service_of(request).models.read(reference))


@router.delete("/v1/models/{id}", **documented("models", None, status=204))
def delete_model(request: Request, reference: Reference) -> None:
    """Delete a model and its names. Given a name, a model that has other names keeps those."""
    service_of(request).models.store.delete(reference)


@router.get("/healthz", **documented("operations", answers.Health))
async def health() -> Response:
    """Whether the process is alive."""
    return answer({"status": "ok"})


@router.get("/readyz", **documented("operations", answers.Health))
def readiness(request: Request) -> Response:
    """Whether the kernels are compiled and Redis answers."""
    service_of(request).check_ready()
    return answer({"status": "ok"})
