"""One request and its answer.

Routes take raw bytes, not a FastAPI body parameter: pydantic validates a large book twice as fast
from bytes, and its errors then come with everything needed to point at their cause.
"""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import HTTPException, Path, Query, Request, Response
from pydantic_core import to_json
from starlette.concurrency import run_in_threadpool

from app.schemas.parsing import abridged, parse
from app.services.service import Service

Reference = Annotated[str, Path(alias="id", max_length=200, description="An id or a name.")]
Cursor = Annotated[int | None, Query(ge=0, le=2**53, description="The last page's `next_cursor`.")]
Limit = Annotated[int, Query(ge=1, le=1000, description="The most items in a page.")]


def service_of(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


def answer(content: object, status: int = 200) -> Response:
    return Response(to_json(content), status, media_type="application/json")


async def _body(request: Request) -> bytes:
    # Any site's page can post a form to this address, but only a permitted one can post JSON.
    media_type = request.headers.get("content-type", "").lower()
    if "origin" in request.headers and not media_type.startswith("application/json"):
        raise HTTPException(415, "Send the body with `Content-Type: application/json`.")
    limit, size, chunks = request.app.state.settings.max_body_bytes, 0, []
    async for chunk in request.stream():
        size += len(chunk)
        if size > limit:
            detail = (
                f"The body is over the limit of {limit:,} bytes. Split it into smaller requests."
            )
            raise HTTPException(413, detail)
        chunks.append(chunk)
    return b"".join(chunks)


async def serve(
    request: Request, kind: Any, use_case: Callable[[Any], Any], status: int = 200
) -> Response:
    """Parse the body as `kind`, apply the use case and serialise its answer, off the event loop."""

    def work(body: bytes) -> Response:
        terms, warnings = parse(kind, body)
        content = use_case(terms)
        return answer(content | {"warnings": abridged(warnings + content["warnings"])}, status)

    return await run_in_threadpool(work, await _body(request))
