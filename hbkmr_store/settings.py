"""Every setting, read from `HBKMR_…` environment variables. docs/server.md describes them."""

import os
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlsplit

import platformdirs
from pydantic import Field, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from hbkmr_engine import InputError


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="HBKMR_", env_ignore_empty=True, frozen=True)

    data_dir: Path = Field(default_factory=lambda: platformdirs.user_data_path("hbkmr", appauthor=False))
    database_url: str | None = Field(default=None, repr=False)
    database_password_file: Path | None = None
    redis_url: str | None = Field(default=None, repr=False)
    redis_password_file: Path | None = None

    host: str = "127.0.0.1"
    port: int = Field(default=8050, ge=0, le=65535)
    public_url: str | None = None
    proxies: int = Field(default=0, ge=0)
    accounts: bool = False
    token: str | None = Field(default=None, repr=False)
    metrics_token: str | None = Field(default=None, min_length=16, repr=False)
    max_upload_mb: float = Field(default=500, gt=0)
    quota_gb: float = Field(default=20, gt=0)

    passwords: bool = True
    idle_minutes: float = Field(default=60, ge=0, allow_inf_nan=False)
    retention_days: float | None = Field(default=None, ge=1, allow_inf_nan=False)
    oidc_issuer: str | None = None
    oidc_client_id: str | None = None
    oidc_client_secret: str | None = Field(default=None, repr=False)
    oidc_client_secret_file: Path | None = None
    oidc_name: str = "your institution"
    oidc_scopes: str = "openid email profile"
    oidc_domains: str = ""
    oidc_groups: str = ""
    oidc_groups_claim: str = "groups"
    oidc_trust_email: bool = False
    oidc_email_claim: str = "email"
    oidc_require_auth_time: bool = False
    oidc_ca_bundle: Path | None = None

    fit_slots: int = Field(default_factory=lambda: min(2, os.cpu_count() or 1), ge=1)
    unasked_fits: bool = True
    memory_gb: float | None = Field(default=None, gt=0)
    checkpoint_seconds: float = Field(default=10, gt=0)
    silence_seconds: int = Field(default=20, ge=3)

    debug: bool = False

    @field_validator("data_dir")
    @classmethod
    def _absolute(cls, path: Path) -> Path:
        return path.expanduser().absolute()

    @field_validator("public_url")
    @classmethod
    def _web_address(cls, url: str | None) -> str | None:
        if url is None:
            return url
        parts = urlsplit(url)
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.query or parts.port == 0:
            raise ValueError("give an address like https://lab.example.org/hbkmr")
        return url.rstrip("/")

    @field_validator("oidc_issuer")
    @classmethod
    def _issuer_address(cls, url: str | None) -> str | None:
        if url is None:
            return url
        parts = urlsplit(url)
        schemes = ("https", "http") if parts.hostname in ("localhost", "127.0.0.1", "::1") else ("https",)
        if parts.scheme not in schemes or not parts.hostname or parts.query or "/.well-known/" in parts.path:
            raise ValueError("give the issuer's own https address, like https://login.example.org/realms/staff")
        return url

    @field_validator("redis_url")
    @classmethod
    def _redis_address(cls, url: str | None) -> str | None:
        if url and urlsplit(url).scheme not in ("redis", "rediss", "redis+socket"):
            raise ValueError("give an address like redis://localhost:6379/0")
        return url

    @classmethod
    def load(cls, **flags: Any) -> "Settings":
        """The environment's settings, overridden by those command-line flags that were given."""
        try:
            return cls(**{name: value for name, value in flags.items() if value is not None})
        except ValidationError as error:
            problems = (f"HBKMR_{str(each['loc'][0]).upper()}: {each['msg']}." for each in error.errors())
            raise InputError(" ".join(problems)) from None

    @property
    def idle_seconds(self) -> float:
        return 60 * self.idle_minutes

    @property
    def database(self) -> str | None:
        return _with_password(self.database_url, self.database_password_file)

    @property
    def redis(self) -> str | None:
        return _with_password(self.redis_url, self.redis_password_file)


def _with_password(url: str | None, password_file: Path | None) -> str | None:
    if url is None or password_file is None:
        return url
    parts = urlsplit(url)
    password = quote(password_file.read_text().strip(), safe="")
    address = parts.netloc.rpartition("@")[2]
    return parts._replace(netloc=f"{parts.username or ''}:{password}@{address}").geturl()
