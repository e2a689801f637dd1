"""Keeps every channel's samples in a temporary file, to be looked up by time."""

import mmap
import os
import tempfile
import weakref
from collections.abc import Mapping
from itertools import accumulate

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.errors import ForewarnError

_BYTES = 8


class SeriesFile:
    def __init__(self, room: Mapping[str, int]) -> None:
        """`room` is the most samples that each channel can have. What is not used costs no disk."""
        page = mmap.ALLOCATIONGRANULARITY
        sizes = [-(-2 * _BYTES * most // page) * page for most in room.values()]
        self._room, self._offsets = room, dict(zip(room, accumulate([0, *sizes]), strict=False))
        self.counts = dict.fromkeys(room, 0)
        with tempfile.TemporaryFile() as file:
            self._descriptor = os.dup(file.fileno())
        weakref.finalize(self, os.close, self._descriptor)

    def append(self, name: str, times: Floats, values: Floats) -> None:
        for column, start in ((times, 0), (values, self._room[name])):
            offset = self._offsets[name] + _BYTES * (start + self.counts[name])
            data = memoryview(column.tobytes())
            try:
                while data:
                    written = os.pwrite(self._descriptor, data, offset)
                    data, offset = data[written:], offset + written
            except OSError as error:
                raise ForewarnError(
                    f"cannot keep samples in {tempfile.gettempdir()}: {error.strerror}; "
                    "set TMPDIR to a folder with more room"
                ) from None
        self.counts[name] += len(times)

    def series(self, name: str) -> tuple[Floats, Floats]:
        """Times and values. Only the parts that are read take memory, until they are let go."""
        if not (count := self.counts.get(name)):
            return np.zeros(0), np.zeros(0)
        size, offset = _BYTES * (self._room[name] + count), self._offsets[name]
        both = np.frombuffer(
            mmap.mmap(self._descriptor, size, access=mmap.ACCESS_READ, offset=offset)
        )
        return both[:count], both[-count:]
