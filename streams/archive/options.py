"""What a user can say about an archive that the file does not say itself."""

from dataclasses import dataclass, replace
from typing import Literal, Self

from streams.wire.packets.options import PacketOptions

TimeUnit = Literal["d", "h", "min", "s", "ms", "us", "ns"]
DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]


@dataclass(frozen=True, kw_only=True)
class ReadOptions(PacketOptions):
    """Each field is the command-line flag of the same name. `None` means: work it out."""

    time_column: str | None = None
    channel_column: str | None = None
    value_column: str | None = None
    label_column: str | None = None
    source_column: str | None = None
    received_column: str | None = None
    channels: list[str] | None = None
    exclude: list[str] | None = None
    columns: str | None = None
    time_unit: TimeUnit | None = None
    time_zone: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    hex: list[str] | None = None
    encoding: str | None = None
    sheet: str | None = None
    skip_bad_rows: bool = False
    loose: bool = False  # not a flag: a named column or sheet may be absent
    source: str | None = None  # not a flag: of a file with a source column, only this one's rows

    def of(self, source: str | None) -> Self:
        return replace(self, source=source)

    def loosened(self) -> Self:
        """The options for predict and plan files, which may be laid out another way."""
        plain = replace(self, xtce=None, epoch=None) if self.xtce else self
        return replace(plain, loose=True, received_column=None, channels=None, exclude=None)
