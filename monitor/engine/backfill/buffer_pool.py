"""Lends memory to the channels that have a gap, and takes it back when the gap is closed."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from monitor.core.arrays import Floats, copied, with_room
from monitor.core.structs import Table, table
from monitor.engine.state.channels import Channels
from monitor.engine.state.schema import ChannelState, Pooled
from monitor.engine.state.shapes import blank_record, shape_of
from monitor.forecast.history import window_of
from monitor.intake.sample_log import samples_in
from monitor.intake.schema import GAP_ROOM, LOG_ROOM

LANES = ("rewound", "trial")
SMALLEST_LOG = 256  # samples


class BufferPool:
    """Where things are kept depends on how inputs were batched, and never affects a result."""

    def __init__(self, channels: Channels) -> None:
        self._channels = channels
        self.pooled = Pooled(table(ChannelState, 0), np.zeros(0))
        self._borrowers: set[int] = set()  # the channels that have a rewound model
        self._records_used = self._memory_used = 0
        self._free_records: list[int] = []
        self._free_memory: defaultdict[int, list[int]] = defaultdict(list)  # starts, by size

    def copy(self, channels: Channels) -> "BufferPool":
        """A copy that is only to be stored, for such a copy of the channels."""
        other = BufferPool(channels)
        other.pooled = Pooled(copied(self.pooled.records), self.pooled.memory.copy())
        other._borrowers = set(self._borrowers)
        return other

    def provide(self, row: int, need: int) -> None:
        channel = self._channels.table[row]
        if need == GAP_ROOM:
            if not channel["kept"]["curves"]["size"]:
                self.keep(row, np.zeros(3 * channel["model"]["horizon"]))
            if channel["backfill"]["enabled"]:
                self.add_copy(row, "rewound")
                self.write_log(row, np.zeros((0, 2)))
        elif need == LOG_ROOM:
            self.write_log(row, self.read_log(row))
        else:
            self.add_copy(row, "trial")

    def take_back(self) -> None:
        """Call between feeds."""
        if self._borrowers:
            rows = np.fromiter(self._borrowers, np.int64)
            backfill = self._channels.table["backfill"]
            for row in rows[~(backfill["open"][rows] | backfill["armed"][rows])].tolist():
                self.release(row)

    def reconfigure(self) -> None:
        """After the channels, whose copies take their new settings too."""
        for row in self._borrowers:
            for copy in self.copies(row).values():
                self._channels.configure_model(self.pooled.records[copy], self._channels.names[row])

    def release(self, row: int, with_kept: bool = False) -> None:
        if with_kept:
            self._free(self._channels.table[row]["kept"]["curves"])
        backfill = self._channels.table[row]["backfill"]
        for lane, copy in self.copies(row).items():
            self._free(self.pooled.records[copy]["block"])
            self._free_records.append(copy)
            backfill[lane] = -1
        self._free(backfill["log"]["pairs"])
        backfill["log"], backfill["open"], backfill["trying"] = ((0, 0), 0, 0, 0), False, False
        self._borrowers.discard(row)

    def copies(self, row: int) -> dict[str, int]:
        """The pooled records that a channel has, by lane."""
        if row not in self._borrowers:
            return {}
        backfill = self._channels.table[row]["backfill"]
        return {lane: int(backfill[lane]) for lane in LANES if backfill[lane] >= 0}

    def add_copy(self, row: int, lane: str) -> tuple[Table, Floats]:
        """A blank record and its memory."""
        if not self._free_records:
            self._free_records.append(self._records_used)
            self._records_used += 1
            self.pooled = self.pooled._replace(
                records=with_room(self.pooled.records, self._records_used)
            )
        copy = self._channels.table[row]["backfill"][lane] = self._free_records.pop()
        self._borrowers.add(row)
        settings = self._channels.mission.channel(self._channels.names[row])
        record = self.pooled.records[copy : copy + 1]
        record.view(np.uint8)[:] = blank_record(shape_of(settings)).view(np.uint8)
        self._channels.configure_model(record[0], self._channels.names[row])
        return record, self._fill(record[0]["block"], np.zeros(record[0]["block"]["size"]))

    def memory_at(self, span: Any) -> Floats:
        start, size = span.item()
        return self.pooled.memory[start : start + size]

    def keep(self, row: int, curves: Floats) -> None:
        self._fill(self._channels.table[row]["kept"]["curves"], curves)

    def read_log(self, row: int) -> Floats:
        return samples_in(self._channels.table[row]["backfill"]["log"], self.pooled.memory)

    def write_log(self, row: int, samples: Floats) -> None:
        """With room to grow."""
        log = self._channels.table[row]["backfill"]["log"]
        pairs = np.zeros((max(SMALLEST_LOG, 2 ** math.ceil(math.log2(1.5 * len(samples) + 64))), 2))
        pairs[: len(samples)] = samples
        self._free(log["pairs"])
        self._fill(log["pairs"], pairs.ravel())
        log["first"], log["room"], log["rest"] = 0, len(samples), len(pairs)

    def rewind_to_the_start(self, row: int) -> None:
        """For history that comes after a channel's first live samples, which its window holds."""
        channel, memory = self._channels.table[row], self._channels.memory(row)
        (times, values), grid = window_of(channel["model"], memory), channel["grid"]
        earlier = times < grid["sample_time"]
        newest = (grid["sample_time"], grid["sample_value"])
        self.release(row)
        record, _ = self.add_copy(row, "rewound")
        for name in ("points", "is_template"):
            record["model"]["cursor"][name] = channel["model"]["cursor"][name]
        self.write_log(row, np.vstack([np.c_[times, values][earlier], newest]))
        backfill = channel["backfill"]
        backfill["open"] = backfill["analysers_ahead"] = True
        backfill["gaps"] = backfill["live_run"] = backfill["unlearned"] = 0

    def _fill(self, span: Any, content: Floats) -> Floats:
        if self._free_memory[len(content)]:
            start = self._free_memory[len(content)].pop()
        else:
            start, self._memory_used = self._memory_used, self._memory_used + len(content)
            self.pooled = self.pooled._replace(
                memory=with_room(self.pooled.memory, self._memory_used)
            )
        span["start"], span["size"] = start, len(content)
        memory = self.memory_at(span)
        memory[:] = content
        return memory

    def _free(self, span: Any) -> None:
        if span["size"]:
            self._free_memory[int(span["size"])].append(int(span["start"]))
