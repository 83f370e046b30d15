"""Everything that one process shares between requests."""

import threading

import redis

from app.errors import UnavailableError
from app.services.curves import Curves
from app.services.models import Models
from app.services.store import Store, ping
from app.services.warmup import warm_up


class Service:
    def __init__(self, client: redis.Redis) -> None:
        self._client = client
        self.models = Models(Store(client, "model"))
        self.curves = Curves(Store(client, "curve"), self.models)
        self._warm = threading.Event()

    def warm_up(self) -> None:
        warm_up(self.curves, self.models)
        self._warm.set()

    def check_ready(self) -> None:
        if not self._warm.is_set():
            raise UnavailableError("The pricing kernels are still being compiled. Try again.")
        ping(self._client)
