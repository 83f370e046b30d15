"""The app factory."""

import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from app import __version__
from app.api import problems, routes
from app.api.specification import specification
from app.services.service import Service
from app.settings import Settings


def create_app(service: Service, settings: Settings) -> FastAPI:
    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        # Requests are served meanwhile, and /readyz says when none will wait for the compiler.
        threading.Thread(target=service.warm_up, name="warm-up", daemon=True).start()
        yield

    app = FastAPIOffline(title="Ratesmith", version=__version__, lifespan=lifespan, redoc_url=None)
    app.state.service, app.state.settings = service, settings
    app.include_router(routes.router)
    problems.install(app)
    app.openapi = cache(specification)  # type: ignore[method-assign]
    return app
