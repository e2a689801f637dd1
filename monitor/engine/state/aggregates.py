"""Every channel's aggregates, for margins and for comparing sisters."""

import copy
from typing import Any

import numpy as np

from monitor.core.arrays import copied, with_room
from monitor.core.errors import FormatError
from monitor.core.packing import pack, unpack
from monitor.core.structs import Table, table
from monitor.engine.state.channels import Channels
from monitor.fleet.aggregates import EMPTY, Aggregates, AggregateTables

KIND, VERSION = "aggregates", 1


class AggregateStore:
    def __init__(self, channels: Channels) -> None:
        self._channels = channels
        none = np.zeros(0, np.int64)
        self.tables = AggregateTables(table(Aggregates, 1), none, np.ones(1, np.int64), 0.0)

    def with_room(self) -> AggregateTables:
        """For each channel that is new, and for one more record."""
        records, firsts, used, origin = self.tables
        if (new := len(self._channels.names) - len(firsts)) or used[0] >= len(records):
            records = with_room(records, int(used[0]) + new + 1)
            self.tables = AggregateTables(records, np.pad(firsts, (0, new)), used, origin)
        return self.tables

    def of(self, name: str) -> Table:
        """A copy of the channel's records, in the order in which they were made."""
        records, firsts, *_ = self.with_room()
        places = [int(firsts[self._channels.rows[name]])]
        while places[-1]:
            places.append(int(records["next"][places[-1]]))
        return records.view((np.void, records.itemsize))[places[:-1]].view(records.dtype)

    def copy(self, channels: Channels) -> "AggregateStore":
        """One that is only to be stored, for such a copy of the channels."""
        other, (records, firsts, used, origin) = copy.copy(self), self.with_room()
        other._channels = channels
        other.tables = AggregateTables(copied(records), firsts.copy(), used.copy(), origin)
        return other

    def store(self, name: str) -> bytes | None:
        """Empty bins, which are most of a young channel's, are left out."""
        stored: list[Any] = []
        for record in self.of(name):
            has_extremes, has_days = record["extremes"][..., 1] > EMPTY, record["days"][:, 0] > 0
            masks = np.packbits(has_extremes).data, np.packbits(has_days).data
            bins = record["extremes"][has_extremes].tobytes(), record["days"][has_days].tobytes()
            stored.append((*record[["key", "is_state", "newest"]].item(), *masks, *bins))
        return pack(KIND, VERSION, stored) if stored else None

    def restore(self, name: str, data: bytes) -> None:
        last = 0
        for key, is_state, newest, *parts in unpack(KIND, VERSION, data):
            records, firsts, used, _ = self.with_room()
            place, used[0] = int(used[0]), used[0] + 1
            (records["next"] if last else firsts)[last or self._channels.rows[name]] = last = place
            record = records[place]
            record["key"], record["is_state"], record["newest"] = key, is_state, newest
            record["extremes"] = EMPTY
            try:
                for field, mask, values in zip(
                    ("extremes", "days"), parts[:2], parts[2:], strict=True
                ):
                    bins = record[field]
                    is_filled = np.unpackbits(np.frombuffer(mask, np.uint8)).reshape(
                        bins.shape[:-1]
                    )
                    bins[is_filled > 0] = np.frombuffer(values).reshape(-1, bins.shape[-1])
            except ValueError:
                raise FormatError(f"the stored aggregates of {name!r} are damaged") from None
