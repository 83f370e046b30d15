"""Probes for operators."""

from fastapi import APIRouter, Request, Response

from app.api.documentation import documented
from app.api.exchange import answer, service_of
from app.schemas import answers

router = APIRouter()


@router.get("/healthz", **documented("operations", answers.Health))
async def health() -> Response:
    """Whether the process is alive."""
    return answer({"status": "ok"})


@router.get("/readyz", **documented("operations", answers.Health))
def readiness(request: Request) -> Response:
    """Whether the kernels are compiled and Redis answers."""
    service_of(request).check_ready()
    return answer({"status": "ok"})
