"""deploy/nginx.conf in front of a stand-in replica, which shows what it is sent."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import pytest

from tests.support.deployment import Deployment


class Replica(BaseHTTPRequestHandler):
    """Sends the request's headers as one event, and ends when it is told to."""

    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Type", "text/event-stream")
        self.end_headers()
        self.wfile.write(f"data: {json.dumps(dict(self.headers))}\n\n".encode())
        self.server.may_end.wait(30)


@pytest.fixture
def proxied(nginx, tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), Replica) as replica, Deployment(tmp_path) as local:
        replica.may_end = threading.Event()
        threading.Thread(target=replica.serve_forever, args=[0.01], daemon=True).start()
        local.add_nginx([replica.server_port])
        local.await_ready("nginx")
        with httpx.Client(base_url=local.url("nginx"), timeout=10, trust_env=False) as client:
            yield client, replica
        replica.may_end.set()
        replica.shutdown()


def first_event(client, **headers):
    with client.stream("GET", "/v1/jobs/any/events", headers=headers) as response:
        return json.loads(next(response.iter_lines()).removeprefix("data: "))


def test_an_event_arrives_while_its_stream_is_open(proxied):
    client, _ = proxied
    assert first_event(client)["Host"] == client.base_url.netloc.decode()


def test_a_request_keeps_its_idempotency_key_or_is_given_its_own(proxied):
    client, _ = proxied
    assert first_event(client, **{"Idempotency-Key": "mine"})["Idempotency-Key"] == "mine"
    same_id = {"X-Request-ID": "same"}
    assert len({first_event(client, **same_id)["Idempotency-Key"] for _ in range(2)}) == 2


def test_too_large_a_body_is_a_problem(proxied):
    client, _ = proxied
    response = client.post("/v1/prices", content=(b" " * 2**20 for _ in range(65)))
    assert (response.status_code, response.json()["status"]) == (413, 413)
    assert response.headers["content-type"] == "application/problem+json"


def test_with_no_replica_the_client_is_told_to_try_again(proxied):
    client, replica = proxied
    replica.shutdown()
    replica.server_close()
    response = client.post("/v1/curves/a.html/rates", json={})
    assert (response.status_code, response.json()["status"]) == (503, 503)
    assert response.headers["content-type"] == "application/problem+json"
    assert response.headers["retry-after"] == "1"
