"""Settings, from variables that start with SLICEBROKER_. docs/deployment.md lists them."""

import ipaddress
import math
import re
from pathlib import Path
from typing import Literal, Self
from urllib.parse import quote

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from app.model.errors import Fault, InvalidInput
from app.service.runtime.addresses import AllowList
from app.service.runtime.broker_url import checked_broker_url

PREFIX = "SLICEBROKER_"


class Settings(BaseSettings):
    """Every setting of every process, so that a wrong value stops the start and not some later call."""

    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, frozen=True)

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
    public_metrics: bool = False

    path_prefix: str = ""
    trusted_proxies: str | None = None  # uvicorn then trusts loopback, or what FORWARDED_ALLOW_IPS lists
    keep_alive_s: int = Field(620, ge=1, le=86_400)  # a proxy must be the one that closes; some wait 600 s

    keep_ended_days: float = Field(90, gt=0)
    keep_events_days: float = Field(30, gt=0)
    keep_usage_days: float = Field(400, gt=0)

    webhook_allow: str = ""
    webhook_timeout_s: float = Field(15, gt=0, le=300)
    webhook_retry_s: float = Field(1, gt=0, le=300)
    webhook_give_up_days: float = Field(7, gt=0)

    @classmethod
    def load(cls) -> Self:
        """Raises InvalidInput that names the variable, and never its value."""
        try:
            return cls()
        except ValidationError as error:
            found = ((str(each["loc"][0]), each["msg"].removeprefix("Value error, ")) for each in error.errors())
            raise InvalidInput(*(Fault(PREFIX + name.upper(), message) for name, message in found)) from None

    @field_validator("keep_ended_days", "keep_events_days", "keep_usage_days", mode="before")
    @classmethod
    def _forever(cls, days: object) -> object:
        if days in (0, "0"):  # some would mean "at once" by it, and others "never"
            raise ValueError("should be a number of days above 0, or forever")
        return math.inf if str(days).lower() == "forever" else days

    @field_validator("webhook_allow")
    @classmethod
    def _is_a_list(cls, text: str) -> str:
        AllowList.parse(text)
        return text

    @field_validator("path_prefix")
    @classmethod
    def _is_a_path(cls, text: str) -> str:
        path = f"/{text.strip().removeprefix('/')}".removesuffix("/")
        if not re.fullmatch(r"(/[\w~-][\w.~-]*)*", path, re.ASCII):
            raise ValueError("should be a path such as /slicebroker, of letters, digits and - _ . ~")
        return path

    @field_validator("trusted_proxies")
    @classmethod
    def _are_networks(cls, text: str | None) -> str | None:
        if text is None or text.strip() == "*":
            return text and "*"
        try:
            networks = [ipaddress.ip_network(word, strict=False) for word in text.replace(",", " ").split()]
        except ValueError:
            raise ValueError("should be addresses and networks, such as 10.0.0.7,10.1.0.0/16, or *") from None
        # This is how an IPv4 client looks to a server that listens on ::
        mapped = [f"::ffff:{each.network_address}/{96 + each.prefixlen}" for each in networks if each.version == 4]
        return ",".join([*map(str, networks), *mapped])

    @field_validator("log_level", "log_format", mode="before")
    @classmethod
    def _any_case(cls, value: object) -> object:
        return value.lower() if isinstance(value, str) else value

    @field_validator("broker_url")
    @classmethod
    def _is_redis(cls, url: str | None) -> str | None:
        return url and checked_broker_url(url)

    @property
    def database(self) -> str:
        return self.database_url or f"sqlite:///{quote(str(self.data_dir.resolve() / 'slicebroker.db'))}"

    @property
    def workers(self) -> dict[str, int]:
        """How many this process starts for each lane."""
        return {"quick": self.quick_workers, "slow": self.slow_workers, "long": self.long_workers}

    @property
    def webhook_addresses(self) -> AllowList:
        return AllowList.parse(self.webhook_allow)
