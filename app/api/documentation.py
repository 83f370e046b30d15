"""How a route declares what it takes and answers. The specification fills in the schemas."""

from typing import Any

from fastapi import Response

from app.api.problems import MEDIA_TYPE
from app.schemas.answers import Problem

# Every type that a route has declared, by its name in the specification.
DECLARED: dict[str, Any] = {}

_PROBLEMS = {
    "401": "The service has keys, and the request has none of them.",
    "403": "The request's `Host` or `Origin` is not allowed.",
    "404": "Nothing is stored under an id or a name.",
    "409": "A stored value is damaged, or is from a newer release, or the store is full.",
    "413": "The body is too large.",
    "415": "A browser sent the body as something other than JSON.",
    "422": "The request is invalid. `errors` points at each fault.",
    "429": "The key is over its rate, or too much work is waiting. See `Retry-After`.",
    "503": "Redis is away, or the service is starting or stopping. See `Retry-After`.",
}


def _content(kind: Any, media_type: str = "application/json") -> dict[str, Any]:
    DECLARED[kind.__name__] = kind
    return {"content": {media_type: {"schema": {"$ref": f"#/components/schemas/{kind.__name__}"}}}}


def _success(answer: Any) -> dict[str, Any]:
    if answer is str:
        return {"description": "Text.", "content": {"text/plain": {"schema": {"type": "string"}}}}
    return (
        {"description": answer.__doc__, **_content(answer)} if answer else {"description": "Done."}
    )


def documented(tag: str, answer: Any, body: Any = None, status: int = 200) -> dict[str, Any]:
    """The keyword arguments of a route's decorator."""
    failures = ["403", "422", "503"]
    failures += [] if tag == "operations" else ["401", "404", "409", "429"]
    failures += ["413", "415"] if body else []
    responses = {
        code: {"description": _PROBLEMS[code], **_content(Problem, MEDIA_TYPE)}
        for code in sorted(failures)
    }
    return {
        "tags": [tag],
        "status_code": status,
        "response_class": Response,
        "response_model": None,
        "responses": {str(status): _success(answer), **responses},
        "openapi_extra": {"requestBody": {"required": True, **_content(body)}} if body else None,
    }
