import json
import re

from app.api.specification import specification
from tests.api.bodies import nodes


def test_the_committed_specification_is_current(pytestconfig):
    committed = json.loads((pytestconfig.rootpath / "openapi/openapi.json").read_text())
    current = committed == specification()
    assert current, "openapi/openapi.json is stale: run `make openapi`."


def test_every_reference_resolves_and_every_schema_is_referred_to():
    document = specification()
    referred = {node for at, node in nodes(document) if at.endswith("/$ref") or "/mapping/" in at}
    assert referred == {
        f"#/components/schemas/{name}" for name in document["components"]["schemas"]
    }


def test_the_service_serves_the_specification(http):
    assert http.get("/openapi.json").json() == specification()


def test_the_documentation_page_loads_only_what_the_service_serves(http):
    links = re.findall(r'(?:src|href)="([^"]+)"', http.get("/docs").text)
    assert links
    for link in links:
        assert re.match("/[^/]", link)
        assert http.get(link).status_code == 200
