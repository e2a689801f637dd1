"""What an engine is made of."""

from dataclasses import dataclass, field

from monitor.core.arrays import Ints
from monitor.engine.analysers import Analysers
from monitor.engine.changes import Changes
from monitor.engine.channels import Channels
from monitor.engine.driver import Driver
from monitor.engine.emitter import AlertEmitter
from monitor.engine.gear import Gear, PinnedGear, RoutineRows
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
    is_just_restored: bool = False
    routine_rows: RoutineRows = field(init=False)
    _gear: PinnedGear | None = None

    def __post_init__(self) -> None:
        self.routine_rows = RoutineRows(self.channels, self.spellings, self.derived.all_terms)

    @property
    def is_routine(self) -> bool:
        """Whether the kernels alone can take a live sample of a channel that is known."""
        needs_python = self.analysers.by_key or self.driver.is_traced or self.is_just_restored
        return not needs_python and self.emitter.link.time is not None

    def note_changes(self, rows: Ints | int | slice) -> None:
        """A channel that is new gets its analysers."""
        if self.analysed < len(self.channels.names):
            self.analysers.make_for_all(self.channels.names[self.analysed :])
            self.analysed = len(self.channels.names)
        self.changes.note(rows)

    def wake(self) -> None:
        """Before anything but a formation reads or changes the channels."""
        self._gear = None
        self.silences.ticker.wake()

    def pinned_gear(self) -> PinnedGear:
        if self._gear is None:
            channels, rules = self.channels, self.channels.mission_rules.rules
            gear = Gear(
                channels.table,
                channels.arena,
                self.spares.spare,
                self.predicts.store.pool,
                rules,
                rules.modes.copy(),
                *self.outlooks.rollups(),
                self.driver.queues,
                self.changes.flags(),
            )
            self._gear = PinnedGear(gear)
        return self._gear
