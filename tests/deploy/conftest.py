import os

import httpx
import pytest

from tests.support.deployment import KEY, NGINX, Deployment

REPLICAS = ("first", "second")


@pytest.fixture(scope="session")
def nginx():
    if not NGINX:
        absent = pytest.fail if os.environ.get("CI") else pytest.skip
        absent("nginx is not installed. On Debian: apt-get install nginx-light.")


@pytest.fixture
def deployment(nginx, tmp_path):
    """nginx, two replicas and Redis."""
    with Deployment(tmp_path) as deployment:
        deployment.add_redis()
        for name in REPLICAS:
            deployment.add(name, "api")
        deployment.add_nginx([deployment.ports[name] for name in REPLICAS])
        for name in deployment.processes:
            deployment.await_ready(name)
        yield deployment


@pytest.fixture
def client(deployment):
    """Through nginx, with a key. It never retries."""
    headers = {"authorization": f"Bearer {KEY}"}
    url = deployment.url("nginx")
    with httpx.Client(base_url=url, headers=headers, timeout=60, trust_env=False) as client:
        yield client
