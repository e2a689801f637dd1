"""All of an engine that is held in arrays, with a row for each channel."""

from typing import NamedTuple

from monitor.engine.changes import Changes
from monitor.engine.channels import Channels
from monitor.engine.outlooks import Outlooks
from monitor.engine.predicts import Predicts
from monitor.engine.shapes import shape_of
from monitor.engine.spares import Spares
from monitor.forecast.schema import BLEND
from monitor.mission import Mission


class StateArrays(NamedTuple):
    channels: Channels
    spares: Spares
    predicts: Predicts
    outlooks: Outlooks
    changes: Changes

    @classmethod
    def blank(cls, mission: Mission, method: int, most_channels: int) -> "StateArrays":
        channels = Channels(mission, method, most_channels)
        predicts = Predicts(channels, spares := Spares(channels))
        outlooks = Outlooks(channels, predicts, enabled=method == BLEND)
        return cls(channels, spares, predicts, outlooks, Changes(channels))

    def copy(self) -> "StateArrays":
        """One that is only to be stored."""
        channels = self.channels.copy()
        predicts = self.predicts.copy(channels, spares := self.spares.copy(channels))
        outlooks = self.outlooks.copy(channels, predicts)
        return StateArrays(channels, spares, predicts, outlooks, self.changes)

    def reconfigure(self, mission: Mission) -> None:
        """Become what a restore under this mission would give, in a fraction of the time."""
        channels, old = self.channels, self.channels.mission
        reshaped = [
            row
            for name, row in channels.rows.items()
            if shape_of(old.channel(name)) != shape_of(mission.channel(name))
        ]
        for row in reshaped:
            self.spares.release(row, with_kept=True)
        channels.reconfigure(mission, reshaped)
        self.outlooks.reconfigure()
        self.spares.reconfigure()
