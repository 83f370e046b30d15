"""Requests generated from the specification, valid and not, against a real process."""

import subprocess
import sys

from tests.support.process import running_service

CHECKS = (
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_schema_conformance",
)


def test_no_generated_request_gets_a_server_error_or_an_answer_outside_the_schema(tmp_path):
    with running_service(tmp_path / "data") as (_, client):
        options = {
            "checks": ",".join(CHECKS),
            "phases": "fuzzing",
            "max-examples": 10,
            "seed": 1,
            "generation-database": "none",
            "suppress-health-check": "all",
        }
        ended = subprocess.run(
            [
                *(sys.executable, "-m", "schemathesis.cli", "run"),
                str(client.base_url.join("/openapi.json")),
                *(f"--{name}={value}" for name, value in options.items()),
            ],
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert ended.returncode == 0, ended.stdout + ended.stderr
        counted = client.get("/metrics").text
    assert 'status="201"' in counted, "No body was valid."
    assert 'status="422"' in counted, "No body was invalid."
