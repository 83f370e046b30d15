"""Settings, read from the environment."""

from pydantic import PositiveInt, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict
from redis.connection import parse_url

from app.errors import RatesmithError


class Settings(BaseSettings):
    """Each is the variable RATESMITH_ plus its name in capitals."""

    model_config = SettingsConfigDict(env_prefix="RATESMITH_", env_ignore_empty=True, frozen=True)

    redis_url: str | None = None
    """Without it, `ratesmith serve` runs an embedded server."""
    max_body_bytes: PositiveInt = 64 * 2**20
    """A larger request is refused with status 413."""

    @field_validator("redis_url")
    @classmethod
    def _readable(cls, url: str | None) -> str | None:
        try:
            if url:
                parse_url(url)  # type: ignore[no-untyped-call]
        except ValueError:
            # The client's own message can quote a part of the password.
            forms = "redis://[:PASSWORD@]HOST[:PORT][/DB], the same with rediss://, or unix://PATH"
            raise ValueError(f"write it as {forms}") from None
        return url


def load_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        # Without the value, which may hold a password.
        faults = (f"RATESMITH_{str(f['loc'][0]).upper()}: {f['msg']}" for f in error.errors())
        raise RatesmithError("; ".join(faults)) from None
