"""Remembers which channels have changed, for whoever shows them."""

import numpy as np

from monitor.core.arrays import Ints
from monitor.engine.state.channels import Channels


class Changes:
    def __init__(self, channels: Channels) -> None:
        self.revision = 0  # rises with every change
        self._channels = channels
        self._changed = np.zeros(0, bool)
        self._shown_absent: set[str] = set()

    def note(self, rows: Ints | int | slice) -> None:
        self.revision += 1
        if new := len(self._channels.names) - len(self._changed):
            self._changed = np.pad(self._changed, (0, new))
        self._changed[rows] = True

    def take(self, absent: set[str]) -> list[str]:
        """Those that have changed, or become `absent`, since the last call."""
        names, rows = self._channels.names, self._channels.rows
        changed = [names[r] for r in np.flatnonzero(self._changed) if rows.get(names[r]) == r]
        newly_absent, self._shown_absent = absent - self._shown_absent, set(absent)
        self._changed[:] = False
        return changed + sorted(newly_absent)
