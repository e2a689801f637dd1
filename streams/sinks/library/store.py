"""Finished cycles and labels, in one SQLite file. It is a view of the engine's records."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np

from monitor.analysers.patterns import records
from monitor.analysers.patterns.records import ChartedCycle, CycleLabel, Harmonics, Reason
from monitor.core.arrays import Bools, Floats
from monitor.core.errors import ForewarnError, FormatError
from monitor.core.outputs import LibraryEntry
from monitor.core.times import iso
from streams.storage.database import Database

LIBRARY_FILE = "patterns.sqlite"
FORMAT_VERSION = 1

_APPLICATION = int.from_bytes(b"FWPL")
_COMPLEX = "<c16"
# In this stored format a `shelf` is a channel's number. It has nothing to do with shelved alerts.
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS shelves (
    shelf INTEGER PRIMARY KEY, source TEXT NOT NULL, channel TEXT NOT NULL, UNIQUE (source, channel)
);
-- What a search reads, kept narrow and in order. The whole chart is in `charts`.
CREATE TABLE IF NOT EXISTS cycles (
    shelf INTEGER, start REAL, period REAL NOT NULL, mean REAL NOT NULL,
    roughness REAL NOT NULL, oddness REAL, odd TEXT, harmonics BLOB NOT NULL,
    PRIMARY KEY (shelf, start)
) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS charts (
    shelf INTEGER, start REAL, record BLOB NOT NULL, PRIMARY KEY (shelf, start)
);
CREATE TABLE IF NOT EXISTS labels (
    shelf INTEGER, start REAL, label TEXT NOT NULL, PRIMARY KEY (shelf, start)
);
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""
_PLACE = "shelf = (SELECT shelf FROM shelves WHERE source = ? AND channel = ?)"
_UNLABELLED = (
    "NOT EXISTS (SELECT 1 FROM labels WHERE labels.shelf = charts.shelf "
    "AND labels.start = charts.start)"
)


class NotFoundError(ForewarnError):
    """The library holds nothing for this source, channel or time."""


class ChannelSummary(msgspec.Struct, frozen=True):
    """What the library holds of one channel. `first` and `last` are when those cycles began."""

    source: str
    channel: str
    cycles: int
    odd: int
    first: float
    last: float


class CycleSummary(msgspec.Struct, frozen=True):
    """A cycle in a list."""

    start: float
    end: float
    label: str | None
    odd: Reason | None
    oddness: float | None


class Identities(NamedTuple):
    """Comparable cycles of one channel, as columns in time order."""

    start: Floats
    mean: Floats
    roughness: Floats
    odd: Bools
    harmonics: Harmonics


class Library(Database):
    """Opens a library, or creates it. Calls block, and may come from any thread."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, _SCHEMA, FORMAT_VERSION, timeout=30)

    def add(self, source: str, new: Iterable[LibraryEntry]) -> None:
        """Store cycles and labels, all or none. Other kinds of record are passed over."""
        with self._transaction():
            for record in new:
                if record.kind == records.CYCLE and record.data:
                    self._add_cycle(source, records.read_cycle(record.data), record.data)
                elif record.kind == records.CYCLE:
                    channel, start = records.place_of(record.key)
                    self._delete(source, channel, [start])
                elif record.kind == records.LABEL and record.data:
                    self._add_label(source, records.read_label(record.data))

    def unlabelled(self) -> dict[tuple[str, str], int]:
        """How many cycles without a label each source and channel has."""
        rows = self._rows(
            "SELECT source, channel, count(*) FROM shelves JOIN charts USING (shelf) "
            f"WHERE {_UNLABELLED} GROUP BY shelf"
        )
        return {(source, channel): count for source, channel, count in rows}

    def drop_oldest(self, source: str, channel: str, keep: int) -> list[float]:
        """Remove a channel's unlabelled cycles but for the newest few, and give their starts."""
        with self._transaction():
            rows = self._database.execute(
                f"SELECT start FROM charts WHERE {_PLACE} AND {_UNLABELLED} "
                "ORDER BY start DESC LIMIT -1 OFFSET ?",
                (source, channel, keep),
            )
            self._delete(source, channel, starts := [start for (start,) in rows])
        return starts

    def channels(self) -> list[ChannelSummary]:
        rows = self._rows(
            "SELECT source, channel, count(*), count(odd), min(start), max(start) "
            "FROM shelves JOIN cycles USING (shelf) GROUP BY source, channel ORDER BY 1, 2"
        )
        return [ChannelSummary(*row) for row in rows]

    def summaries(
        self, source: str, channel: str, count: int, only_odd: bool = False, oddest: bool = False
    ) -> list[CycleSummary]:
        """The newest cycles, or the oddest."""
        order = "oddness DESC, start DESC" if oddest else "start DESC"
        rows = self._rows(
            "SELECT start, start + period, label, odd, oddness "
            f"FROM cycles LEFT JOIN labels USING (shelf, start) WHERE {_PLACE} "
            f"AND (odd IS NOT NULL OR NOT ?) ORDER BY {order} LIMIT ?",
            *(source, channel, only_odd, count),
        )
        return [CycleSummary(*row) for row in rows]

    def cycle(self, source: str, channel: str, time: float | None = None) -> ChartedCycle:
        """The cycle that holds `time`, or else the newest."""
        # A start that was written as text and read back may have been rounded down.
        latest = np.inf if time is None else time + 1e-6
        rows = self._rows(
            f"SELECT record FROM charts WHERE {_PLACE} AND start <= ? ORDER BY start DESC LIMIT 1",
            *(source, channel, latest),
        )
        cycle = records.read_cycle(rows[0][0]) if rows else None
        if cycle and (time is None or time < cycle.chart.start + cycle.chart.period):
            return cycle
        when = "" if time is None else f" at {iso(time)}"
        raise NotFoundError(f"the library has no cycle of {channel!r} from {source!r}{when}")

    def identities(self, source: str, like: ChartedCycle) -> Identities:
        """The cycles of a channel that were charted with the same period and harmonics as one."""
        width = len(like.chart.harmonics)
        rows = self._rows(
            "SELECT start, mean, roughness, odd IS NOT NULL, harmonics "
            f"FROM cycles WHERE {_PLACE} AND period = ? AND length(harmonics) = ? ORDER BY start",
            *(source, like.channel, like.chart.period, like.chart.harmonics.nbytes),
        )
        start, mean, roughness, odd = (np.array([row[i] for row in rows]) for i in range(4))
        harmonics = np.frombuffer(bytearray().join([row[4] for row in rows]), _COMPLEX)
        return Identities(start, mean, roughness, odd > 0, harmonics.reshape(-1, width))

    def labels(self, source: str, channel: str) -> dict[float, str]:
        """Operators' labels, by when the cycle began."""
        return dict(self._rows(f"SELECT start, label FROM labels WHERE {_PLACE}", source, channel))

    def _prepare(self, schema: str, version: int) -> None:
        if not self._rows("SELECT 1 FROM sqlite_master"):
            self._database.execute("PRAGMA page_size = 16384")  # several charts to a page
            self._database.execute("PRAGMA journal_mode = WAL")  # readers never block the writer
            self._database.executescript(schema)
        if self._rows("PRAGMA application_id") != [(_APPLICATION,)]:
            raise FormatError(f"{self.path} is not a pattern library")
        self._version(version)

    def _channel_number(self, source: str, channel: str) -> int:
        find = "SELECT shelf FROM shelves WHERE source = ? AND channel = ?"
        create = "INSERT INTO shelves (source, channel) VALUES (?, ?) RETURNING shelf"
        found = self._database.execute(find, (source, channel)).fetchall()
        return int((found or self._database.execute(create, (source, channel)).fetchall())[0][0])

    def _add_cycle(self, source: str, cycle: ChartedCycle, record: bytes) -> None:
        chart = cycle.chart
        key = (self._channel_number(source, cycle.channel), chart.start)
        identity = (chart.period, chart.mean, chart.roughness)
        self._database.execute(
            "REPLACE INTO cycles VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            (*key, *identity, cycle.oddness, cycle.odd, chart.harmonics.astype(_COMPLEX).tobytes()),
        )
        self._database.execute("REPLACE INTO charts VALUES (?, ?, ?)", (*key, record))

    def _delete(self, source: str, channel: str, starts: list[float]) -> None:
        places = [(source, channel, start) for start in starts]
        for table in ("cycles", "charts"):
            self._database.executemany(f"DELETE FROM {table} WHERE {_PLACE} AND start = ?", places)
        self._database.execute(
            f"DELETE FROM shelves WHERE {_PLACE} "
            "AND NOT EXISTS (SELECT 1 FROM charts WHERE charts.shelf = shelves.shelf) "
            "AND NOT EXISTS (SELECT 1 FROM labels WHERE labels.shelf = shelves.shelf)",
            (source, channel),
        )

    def _add_label(self, source: str, label: CycleLabel) -> None:
        key = (self._channel_number(source, label.channel), label.start)
        if label.label:
            self._database.execute("REPLACE INTO labels VALUES (?, ?, ?)", (*key, label.label))
        else:
            self._database.execute("DELETE FROM labels WHERE shelf = ? AND start = ?", key)
