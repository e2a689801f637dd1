"""The keys of the Redis view, and how curves are packed into its values."""

from functools import lru_cache
from urllib.parse import quote

import msgspec
import numpy as np

from monitor.core.arrays import Floats

HISTORY_COLUMNS = ("time", "value", "predict")
FORECAST_COLUMNS = ("time", "value", "low", "high", "predict")
ENVELOPE_COLUMNS = ("start", "end", "low", "high")
FAR_COLUMNS = ("time", "low", "high", "band_low", "band_high")
SAMPLE_BYTES = 8 * len(HISTORY_COLUMNS)
EVENTS_KEPT = 1000


class SourceNote(msgspec.Struct):
    replay: bool
    updated: float  # wall time
    contacts: list[tuple[float, float]] = []  # the next few that are planned


class SourceKeys:
    """Names are percent-encoded, so none can reach another's key.

    >>> SourceKeys("forewarn:v1", "sat:1").history('a"b{c}')
    'forewarn:v1:source:sat%3A1:history:a%22b%7Bc%7D'
    """

    def __init__(self, root: str, source: str) -> None:
        self._base = f"{root}:source:{_escape(source)}"
        self.rows = f"{self._base}:rows"  # hash: channel -> ChannelRow
        self.ranks = f"{self._base}:ranks"  # sorted set of channels, most urgent first
        self.kept = f"{self._base}:kept"  # like `forecasts`: the last one before a gap
        self.forecasts = f"{self._base}:forecasts"  # hash: channel -> packed FORECAST_COLUMNS
        self.alerts = f"{self._base}:alerts"  # hash: alert -> its newest event
        self.events = f"{self._base}:events"  # list, newest first; an event may be there twice
        self.shards = f"{self._base}:shards"  # of releases 1 and 2: suffixes of the last two

    def outlook(self, channel: str) -> str:
        """Packed ENVELOPE_COLUMNS and FAR_COLUMNS as a MessagePack pair. Only while asked for."""
        return f"{self._base}:outlook:{_escape(channel)}"

    def question(self, question: str) -> str:
        """A `Question` as MessagePack. It soon expires."""
        return f"{self._base}:question:{question}"

    def answer(self, question: str) -> str:
        """An `Answer` as MessagePack. It soon expires."""
        return f"{self._base}:answer:{question}"

    def history(self, channel: str) -> str:
        """Packed HISTORY_COLUMNS in order of arrival. A sample may be there twice."""
        return f"{self._base}:history:{_escape(channel)}"


def pack_rows(*columns: Floats) -> bytes:
    """Little-endian doubles, row by row, so that packed pieces join by concatenation."""
    return np.array(columns, "<f8").tobytes(order="F")


def unpack_rows(packed: bytes | None, columns: tuple[str, ...]) -> Floats:
    return np.frombuffer(packed or b"", "<f8").reshape(-1, len(columns))


@lru_cache(maxsize=1 << 15)
def _escape(name: str) -> str:
    return quote(name, safe="")
