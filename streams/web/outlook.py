"""The long outlook as the API gives it: one channel's curves, and the fleet's coming crossings."""

from typing import Any

import msgspec
import numpy as np

from monitor.core.arrays import Floats
from monitor.core.outputs import BOUND_KEYS
from monitor.core.times import iso
from streams.sinks.redis.keys import FAR_COLUMNS
from streams.sinks.rows import ChannelRow, CrossingRow
from streams.web.series import moved_and_cut, records_of

_FAR_TABLE_COLUMNS = ("time", "far_low", "far_high", "band_low", "band_high")
_TABLE_COLUMNS = ("time", "low", "high", *_FAR_TABLE_COLUMNS[1:], *BOUND_KEYS)


class OutlookSeries:
    def __init__(
        self, row: ChannelRow, outlook: tuple[Floats, Floats], start: float, end: float, move: float
    ) -> None:
        """Add `move` to every time, then keep what lies from `start` to `end`."""
        envelope, forecast = outlook
        envelope = envelope.copy()
        envelope[:, :2] += move
        self.row = row
        self.envelope = envelope[(start <= envelope[:, 1]) & (envelope[:, 0] <= end)]
        self.forecast = moved_and_cut(forecast, start, end, move)

    def as_object(self) -> dict[str, Any]:
        return {
            "source": self.row.source,
            "channel": self.row.channel,
            "status": self.row,
            "envelope": [
                {"start": iso(start), "end": iso(end), "low": low, "high": high}
                for start, end, low, high in self.envelope.tolist()
            ],
            "forecast": records_of(self.forecast, FAR_COLUMNS),
        }

    def as_table(self) -> list[dict[str, Any]]:
        """One list in time order with every column in every row, which is what Grafana takes."""
        past = np.c_[self.envelope[:, :2].mean(axis=1), self.envelope[:, 2:]]
        records = records_of(past, _TABLE_COLUMNS[:3]) + records_of(
            self.forecast, _FAR_TABLE_COLUMNS
        )
        blank = dict.fromkeys(_TABLE_COLUMNS) | self.row.limits
        return [blank | record for record in records]


def coming_crossings(rows: list[ChannelRow]) -> list[dict[str, Any]]:
    """One entry for each limit, soonest first, with replays last."""
    found = [
        {"source": row.source, "channel": row.channel, "unit": row.unit, "replay": row.replay}
        | msgspec.structs.asdict(crossing)
        for row in rows
        for crossing in _crossings_of(row)
    ]
    return sorted(found, key=lambda entry: (entry["replay"], entry["crossing_time"]))


def _crossings_of(row: ChannelRow) -> list[CrossingRow]:
    """Where the near forecast warns of a crossing too, its time is the sharper."""
    crossings = {(far.level, far.side): far for far in row.outlook.crossings} if row.outlook else {}
    far = crossings.get((row.level, row.side)) if row.level and row.side else None
    is_warned = row.seconds_to_crossing is not None and row.state != "ok"
    if row.crossing_time and (
        far is None or (is_warned and far.crossing_time != row.crossing_time)
    ):
        fields = {name: getattr(row, name, None) for name in CrossingRow.__struct_fields__}
        alert = "predicted_crossing" if row.state == "predicted" else None
        near = msgspec.convert(fields | {"basis": "forecast", "alert": alert}, CrossingRow)
        crossings[near.level, near.side] = near
    for other in row.also_warned:
        far = crossings.get((other.level, other.side))
        if far is None or far.crossing_time != other.crossing_time:
            crossings[other.level, other.side] = other
    return list(crossings.values())
