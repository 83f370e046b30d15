"""Running the API as a process."""

import gc
import signal
import sys
from contextlib import ExitStack
from pathlib import Path

import uvicorn

from app.api.factory import create_app
from app.services.embedded import embedded_redis
from app.services.service import Service
from app.services.store import connect
from app.settings import load_settings


def run(host: str, port: int, data_dir: Path) -> None:
    settings = load_settings()
    # Uvicorn drains and then raises the signal again, which must unwind to stop Redis in order.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with ExitStack() as stack:
        url = settings.redis_url or stack.enter_context(embedded_redis(data_dir))
        app = create_app(Service(stack.enter_context(connect(url))), settings)
        # A book is many small objects with no cycles. At the default threshold the collector
        # would scan them over and over while they are being built.
        gc.set_threshold(200_000, 20, 20)
        uvicorn.run(app, host=host, port=port, access_log=False, server_header=False)
