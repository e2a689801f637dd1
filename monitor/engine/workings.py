"""What an engine is made of."""

from dataclasses import dataclass

from monitor.core.arrays import Ints
from monitor.engine.analysers import Analysers
from monitor.engine.changes import Changes
from monitor.engine.channels import Channels
from monitor.engine.driver import Driver
from monitor.engine.emitter import AlertEmitter
from monitor.engine.outlooks import Outlooks
from monitor.engine.predicts import Predicts
from monitor.engine.silences import Silences
from monitor.engine.spares import Spares
from monitor.engine.trainings import Trainings
from monitor.intake.derived import Derived
from monitor.intake.spellings import Spellings


@dataclass(slots=True)
class Workings:
    channels: Channels
    spares: Spares
    predicts: Predicts
    outlooks: Outlooks
    analysers: Analysers
    trainings: Trainings
    spellings: Spellings
    derived: Derived
    emitter: AlertEmitter
    silences: Silences
    driver: Driver
    changes: Changes
    analysed: int = 0  # how many channels have been given their analysers

    def note_changes(self, rows: Ints | int | slice) -> None:
        """A channel that is new gets its analysers."""
        if self.analysed < len(self.channels.names):
            self.analysers.make_for_all(self.channels.names[self.analysed :])
            self.analysed = len(self.channels.names)
        self.changes.note(rows)

    def wake(self) -> None:
        self.silences.ticker.wake(self.emitter.link)
