"""The service as a plain Python client sees it."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import httpx
from pydantic_core import from_json, to_json

Json = dict[str, Any]
_JSON = {"Content-Type": "application/json"}


@dataclass(frozen=True)
class Service:
    http: httpx.Client
    plain_json: bool = False
    """Whether to use the standard library's JSON, or the quicker one that pydantic has."""
    sent: dict[str, Json] = field(default_factory=dict)
    """The first body on each path since this was cleared."""

    def post(self, path: str, body: Json) -> Json:
        self.sent.setdefault(path, body)
        content = json.dumps(body).encode() if self.plain_json else to_json(body)
        response = self.http.post(path, content=content, headers=_JSON)
        if not response.is_success:
            raise RuntimeError(f"{path} answered {response.status_code}: {response.text:.1000}")
        answer: Json = (json.loads if self.plain_json else from_json)(response.content)
        return answer

    def store_curve(self, curve: Json) -> Json:
        """The reference by which a request names the curve."""
        return {"type": "stored", "id": self.post("/v1/curves", curve)["id"]}

    def values(self, trades: Sequence[Json], **fields: Json) -> list[float]:
        results = self.post("/v1/prices", {"instruments": trades, **fields})["results"]
        try:
            return [result["value"] for result in results]
        except KeyError:
            failed = next(result for result in results if "value" not in result)
            raise RuntimeError(f"The service did not price a trade: {failed}") from None
