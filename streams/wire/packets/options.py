"""What a user says about packets, in files or live."""

from dataclasses import dataclass
from pathlib import Path

from monitor.core.errors import ForewarnError


@dataclass(frozen=True, kw_only=True)
class PacketOptions:
    """Each field is the command-line flag of the same name."""

    xtce: Path | None = None
    packet_time: str | None = None
    epoch: str | None = None
    apids: str | None = None
    exclude_apids: str | None = None
    packet_prefix: int = 0
    root_container: str | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.packet_prefix <= 1024:
            raise ForewarnError("--packet-prefix: give a number of bytes from 0 to 1024")
