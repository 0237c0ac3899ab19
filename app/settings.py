"""Settings. Each is read from the environment variable `PDR_` + its name in capitals."""

from typing import Annotated, Literal

from pydantic import Field, PositiveFloat, PositiveInt, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from app.auth.settings import TokenSettings
from service.limits import Limits

MIB = 1024**2


class Settings(BaseSettings, Limits, TokenSettings):
    model_config = SettingsConfigDict(env_prefix="PDR_", env_ignore_empty=True, allow_inf_nan=False)

    database_url: str = Field(default="sqlite:///pdr.db", repr=False)
    no_auth: bool = False
    demo: bool = False
    cors_origins: Annotated[list[str], NoDecode] = []
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    # Parsed JSON takes many times its size in memory, so it has lower limits than a file.
    max_json_bytes: PositiveInt = 256 * MIB
    max_model_bytes: PositiveInt = 32 * MIB
    max_hook_bytes: PositiveInt = 8 * MIB
    max_request_bytes: PositiveInt = MIB // 4

    max_queued_jobs: PositiveInt = 32
    max_job_attempts: PositiveInt = 3
    job_timeout_seconds: PositiveFloat = 3600
    keep_jobs_seconds: PositiveFloat = 86_400
    keep_failed_jobs_seconds: PositiveFloat = 3600
    heartbeat_seconds: PositiveFloat = 1
    shutdown_seconds: PositiveInt = 20

    task_processes: PositiveInt = 2
    task_timeout_seconds: PositiveFloat = 600

    @field_validator("cors_origins", mode="before")
    @classmethod
    def _split(cls, value: str | list[str]) -> list[str]:
        origins = value.split(",") if isinstance(value, str) else value
        if "*" in map(str.strip, origins):
            raise ValueError("list the origins, such as https://app.example.org; * is not accepted")
        return [origin.strip().rstrip("/") for origin in origins if origin.strip()]

    @property
    def limits(self) -> Limits:
        return Limits(**{name: getattr(self, name) for name in Limits.model_fields})
