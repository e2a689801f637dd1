"""The models in continuous time of the channels that have had a gap."""

import numpy as np

from monitor.core.arrays import copied, with_room
from monitor.core.structs import Table, table
from monitor.engine.state.channels import Channels
from monitor.forecast.sparse.schema import SparseModel

_NO_MODELS = table(SparseModel, 1)  # never written, as no channel has row zero


class SparseModels:
    def __init__(self, channels: Channels) -> None:
        self._channels = channels
        self.table = _NO_MODELS
        self._free: list[int] = []

    @property
    def has_had_any(self) -> bool:
        return self.table is not _NO_MODELS

    def add(self, row: int) -> Table:
        """A blank model for the channel, as a table of one. Kernels let go of those not needed."""
        places = self._channels.table["sparse"]
        if not self._free:
            self._free = np.setdiff1d(np.arange(1, len(self.table)), places).tolist()
        if not self._free:
            used, self.table = len(self.table), with_room(self.table, len(self.table) + 1)
            self._free = list(range(used, len(self.table)))
        places[row] = self._free.pop()
        self.of(row).view(np.uint8)[:] = 0
        return self.of(row)

    def of(self, row: int) -> Table:
        """As a table of one. A channel that has none gets a blank that is not to be changed."""
        return self.table[self._channels.table["sparse"][row] :][:1]

    def in_use(self) -> list[Table]:
        """The records, in the order of their channels."""
        rows = list(self._channels.rows.values()) if self.has_had_any else []
        return [self.table[place] for place in self._channels.table["sparse"][rows] if place]

    def outdate(self) -> None:
        """Have each fitted afresh before it is next used, as the orbit is now better known."""
        for model in self.in_use():
            model["is_outdated"] = True

    def copy(self, channels: Channels) -> "SparseModels":
        """A copy that is only to be stored, for such a copy of the channels."""
        other = SparseModels(channels)
        other.table = copied(self.table)
        return other
