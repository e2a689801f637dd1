"""Large records that only some channels need, and that each is given once it does."""

import numpy as np

from monitor.core.arrays import copied, with_room
from monitor.core.structs import Struct, Table, table
from monitor.engine.state.channels import Channels

_BLANKS: dict[type[Struct], Table] = {}  # never written, as no channel has row zero


class Extras:
    """A channel's `field` holds its row in the table, or zero."""

    def __init__(self, channels: Channels, struct: type[Struct], field: str) -> None:
        self._channels, self._struct, self._field = channels, struct, field
        self.table = _BLANKS.setdefault(struct, table(struct, 1))
        self._free: list[int] = []

    @property
    def has_had_any(self) -> bool:
        return len(self.table) > 1

    def add(self, row: int) -> Table:
        """A blank one for the channel, as a table of one. Kernels let go of those not needed."""
        places = self._channels.table[self._field]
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
        return self.table[self._channels.table[self._field][row] :][:1]

    def in_use(self) -> list[Table]:
        """The records, in the order of their channels."""
        rows = list(self._channels.rows.values()) if self.has_had_any else []
        return [self.table[place] for place in self._channels.table[self._field][rows] if place]

    def copy(self, channels: Channels) -> "Extras":
        """A copy that is only to be stored, for such a copy of the channels."""
        other = Extras(channels, self._struct, self._field)
        other.table = copied(self.table)
        return other
