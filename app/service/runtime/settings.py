"""Settings, from variables that start with SLICEBROKER_. docs/deployment.md lists them."""

from pathlib import Path
from typing import Literal, Self
from urllib.parse import quote

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from app.model.errors import Fault, InvalidInput

PREFIX = "SLICEBROKER_"


class FromEnvironment(BaseSettings):
    """The base of each group of settings."""

    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, frozen=True)

    @classmethod
    def load(cls) -> Self:
        """Raises InvalidInput that names the variable, and never its value."""
        try:
            return cls()
        except ValidationError as error:
            found = ((str(each["loc"][0]), each["msg"].removeprefix("Value error, ")) for each in error.errors())
            raise InvalidInput(*(Fault(PREFIX + name.upper(), message) for name, message in found)) from None


def check_all_settings() -> None:
    """Of the groups imported so far, so that a wrong value stops the start and not some later call."""
    for group in FromEnvironment.__subclasses__():
        group.load()


class Settings(FromEnvironment):
    data_dir: Path = Path(".slicebroker")
    database_url: str | None = Field(None, repr=False)
    broker_url: str | None = Field(None, repr=False)
    admin_key: SecretStr | None = None
    secret_key: SecretStr | None = None
    quick_workers: int = Field(1, ge=0, le=256)
    slow_workers: int = Field(0, ge=0, le=256)
    long_workers: int = Field(1, ge=0, le=256)
    max_attempts: int = Field(4, ge=1)
    shutdown_grace_s: float = Field(5, ge=0, allow_inf_nan=False)
    rate_limit_per_s: float | None = Field(None, gt=0, allow_inf_nan=False)
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["json", "text"] | None = None

    @field_validator("log_level", "log_format", mode="before")
    @classmethod
    def _any_case(cls, value: object) -> object:
        return value.lower() if isinstance(value, str) else value

    @field_validator("broker_url")
    @classmethod
    def _is_redis(cls, url: str | None) -> str | None:
        if url and not url.startswith(("redis://", "rediss://", "redis+socket://")):
            raise ValueError("should be redis://HOST:PORT/NUMBER, rediss://... or redis+socket://FILE")
        return url

    @property
    def database(self) -> str:
        return self.database_url or f"sqlite:///{quote(str(self.data_dir.resolve() / 'slicebroker.db'))}"

    @property
    def workers(self) -> dict[str, int]:
        """How many this process starts for each lane."""
        return {"quick": self.quick_workers, "slow": self.slow_workers, "long": self.long_workers}
