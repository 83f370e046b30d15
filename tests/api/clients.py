"""A service of a test's own: not warmed up, and with nothing in memory."""

from fastapi.testclient import TestClient

from app.api.factory import create_app
from app.services.service import Service
from app.settings import Settings


def client_with(redis_client, **settings):
    app = create_app(Service(redis_client), Settings(redis_url=None, **settings))
    return TestClient(app, raise_server_exceptions=False)
