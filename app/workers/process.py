"""Running a worker as a process."""

import signal

from app.errors import RatesmithError
from app.logs import journal
from app.services.link import connect
from app.services.service import Service
from app.settings import load_settings
from app.workers.exits import exit_within
from app.workers.worker import working

_EXIT_SECONDS = 1


def run(threads: int) -> None:
    settings = load_settings()
    if not settings.redis_url:
        raise RatesmithError(
            "A worker needs the service's Redis. Set RATESMITH_REDIS_URL for both. With the "
            "embedded Redis, `ratesmith serve` runs jobs itself."
        )
    with journal.writing(settings.log_level), connect(settings.redis_url) as client:
        service = Service(client, settings.max_stored_objects)
        service.warm_up()
        for sign in (signal.SIGTERM, signal.SIGINT):
            signal.signal(sign, lambda *_: service.draining.set())
        with service.metrics.shared(), working(service, threads, settings.drain_timeout_seconds):
            service.draining.wait()
    exit_within(_EXIT_SECONDS)
