"""`python -m app.services.precompile` fills numba's cache, so that a later start is quick."""

from pathlib import Path
from tempfile import TemporaryDirectory

from app.services.embedded import embedded_redis
from app.services.service import Service
from app.services.store import connect

if __name__ == "__main__":
    with TemporaryDirectory() as data, embedded_redis(Path(data)) as url, connect(url) as client:
        Service(client).warm_up()
