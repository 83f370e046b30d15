"""The OpenAPI specification. `python -m app.api.specification` prints it."""

import json
from typing import Any

from fastapi.openapi.utils import get_openapi
from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from app import __version__
from app.api.documentation import DECLARED
from app.api.routes import router
from app.schemas.parsing import adapter

_DESCRIPTION = """\
Prices interest-rate derivatives from curve snapshots and instrument terms.

Rates and volatilities are decimals: 4.5% is 0.045. Bond prices are per 100 of face. A time is an
ISO date, a length such as "18M", or a number of years. Names of choices are read in any letter
case, and an unknown field is refused.
"""
_KEY = {
    "type": "http",
    "scheme": "bearer",
    "description": "One of RATESMITH_API_KEYS. A service that has none asks for none.",
}


class _Schemas(GenerateJsonSchema):
    """An optional field is shown as one that may be left out, not as one that may be null."""

    def nullable_schema(self, schema: core_schema.NullableSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        if schema.get("default") is None:
            return self.generate_inner(schema["schema"])
        return super().default_schema(schema)

    def field_title_should_be_set(self, schema: object) -> bool:
        return False


def specification() -> dict[str, Any]:
    document = get_openapi(
        title="Ratesmith", version=__version__, description=_DESCRIPTION, routes=router.routes
    )
    _, schemas = TypeAdapter.json_schemas(
        [(name, "validation", adapter(kind)) for name, kind in DECLARED.items()],
        ref_template="#/components/schemas/{model}",
        schema_generator=_Schemas,
    )
    for path, operations in document["paths"].items():
        if path.startswith("/v1"):
            for operation in operations.values():
                operation["security"] = [{"key": []}, {}]
    components = {"schemas": schemas["$defs"], "securitySchemes": {"key": _KEY}}
    return document | {"components": components}


if __name__ == "__main__":
    print(json.dumps(specification(), indent=1))
