"""What a user says about a bridge. Each field is the command-line flag of the same name."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class BridgeOptions:
    to: str | None = None
    kafka: str | None = None
    prefix: str = ""
    channels: list[str] | None = None
    exclude: list[str] | None = None
    playback: bool = False
    buffer: int = 1_000_000
    quiet_after: str | None = None
    port: int = 0
    host: str = "127.0.0.1"
    users: Path | None = None
    tls_cert: Path | None = None
    tls_key: Path | None = None
    log_format: Literal["text", "json"] = "text"
    log_level: Literal["debug", "info", "warning", "error"] = "info"


@dataclass(frozen=True, kw_only=True)
class JsonLayout:
    """Where things are in a feed's JSON. `None` means: under the usual keys."""

    source: str | None = None
    source_key: str | None = None
    time_key: str | None = None
    values_key: str | None = None
    channel_key: str | None = None
    value_key: str | None = None
    playback_key: str | None = None
    time_unit: Literal["d", "h", "min", "s", "ms", "us", "ns"] | None = None
    epoch: str | None = None
