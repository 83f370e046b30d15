"""`python -m app.services.precompile` fills numba's cache, so that a later start is quick.

It begins with what a starting service would compile last, so the two can share the work.
"""

import redis

from app.services.service import Service
from app.services.warmup import steps

if __name__ == "__main__":
    service = Service(redis.Redis())  # Never connects.
    for step in reversed(steps(service.curves, service.models)):
        step()
