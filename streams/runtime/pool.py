"""What each message does to a fleet. Like an engine, a pool is a deterministic fold."""

from collections.abc import Callable, Iterable, Iterator, Mapping

import msgspec
import numpy as np

from monitor.core.errors import ForewarnError
from monitor.core.inputs import (
    Acknowledge,
    Contacts,
    Finish,
    Heartbeat,
    Input,
    Label,
    Orbit,
    Plan,
    Predict,
    Trained,
)
from monitor.mission import Mission
from streams.messages import (
    Acknowledgement,
    ContactPlan,
    Curve,
    ElementSet,
    FlightPlan,
    Frame,
    Labelling,
    Message,
    MessageError,
    ModelPiece,
    Reload,
    ReplayFinish,
    ReplayStart,
    Retirement,
    Shelving,
    Unshelving,
)
from streams.messages.merging import part_of
from streams.messages.model import archive_of
from streams.messages.plans import timeline_in
from streams.runtime.config import Capacity
from streams.runtime.fleet import Fleet, Refusal
from streams.runtime.quota import SourceState
from streams.runtime.revisions import IN_FORCE, REPLACED
from streams.sinks.base import FeedResult

_RETIRED = Finish("is no longer watched, as an operator has retired its source")


class EnginePool:
    """Not thread-safe. Results are to be acted on in order."""

    def __init__(
        self,
        mission: Mission,
        models: Mapping[str, bytes] | None = None,
        capacity: Capacity | None = None,
        partition: int = 0,
        elsewhere: Callable[[], int] = int,
        waits_for_training: bool = True,
    ) -> None:
        self.partition, self._capacity = partition, capacity or Capacity()
        options = {"models": models or {}, "waits_for_training": waits_for_training}
        self.fleet = Fleet(mission, self._capacity, partition, options, elsewhere)

    def feed(self, messages: Iterable[Message]) -> list[FeedResult]:
        """Take messages in order. Each source's adjacent frames reach its engine as one batch."""
        fleet = self.fleet
        for message in messages:
            if archive_of(message) == "replay":
                message = fleet.kept_apart(message)
            try:
                if isinstance(message, Frame):
                    self._take_frame(message)
                else:
                    fleet.flush_source(message.source)
                    self._apply(message)
            except MessageError as error:
                if not isinstance(message, Frame) or message.values:  # else nothing is lost
                    self.refuse(message, error)
        fleet.flush()
        return fleet.take_results()

    def tick(self, wall: float) -> list[FeedResult]:
        """End the shelves that are over, tell live sources the time, and retire idle replays."""
        fleet = self.fleet
        if (lasting := fleet.shelves.at(wall)) is not fleet.shelves:
            fleet.shelve(lasting)
        fleet.tick(wall)
        for name, source in [each for each in fleet.sources.items() if each[1].replay]:
            if source.silent_since is None:
                source.silent_since = wall
            elif wall - source.silent_since >= self._capacity.keep_replays:
                fleet.retire(name)
        fleet.quota.mark_idle(wall)
        return fleet.take_results()

    def refuse(self, message: Message, error: MessageError) -> None:
        self.fleet.refusals.append(Refusal(message, error))

    def take_refusals(self) -> list[Refusal]:
        """What has been turned away since the last call."""
        refusals, self.fleet.refusals = self.fleet.refusals, []
        return refusals

    def snapshot_parts(self) -> Iterator[tuple[str, bytes]]:
        """All state as it is now, as (key, bytes)."""
        return self.fleet.snapshot_parts()

    def restore(self, parts: Mapping[str, bytes]) -> None:
        """Take up a snapshot, in a pool that has not been fed. Raises `FormatError`."""
        self.fleet.restore(parts)

    def _take_frame(self, frame: Frame) -> None:
        source = self.fleet.hear_from(frame.source, frame.values)
        if source.finished:  # samples that follow a replay's end are live, and must page
            source.replay, source.notify, source.finished = False, True, False
        source.sampled = True
        if not source.channels.issuperset(frame.values):
            frame = self._within_capacity(source, frame)
            if frame.archive != "history":
                self._introduce(frame)
        if frame.values:
            self.fleet.queue(frame)
        else:
            self._beat(source, frame)

    def _within_capacity(self, source: SourceState, frame: Frame) -> Frame:
        """The part of the frame that there is room for. The rest is refused."""
        try:
            self.fleet.quota.admit_channels(frame.source, frame.values)
        except MessageError as error:
            self.refuse(part_of(frame, frame.values.keys() - source.channels), error)
            return part_of(frame, source.channels)
        return frame

    def _introduce(self, frame: Frame) -> None:
        """Names that come together are matched together, as those of a file are."""
        fleet, mission = self.fleet, self.fleet.mission.for_source(frame.source)
        if any(mission.meant_by(name) not in (None, name) for name in frame.values):
            fleet.flush_source(frame.source)
            fleet.engine_of(frame.source).aliases.hear(frame.values)

    def _beat(self, source: SourceState, frame: Frame) -> None:
        """A frame with no values still shows that its source is talking."""
        fleet = self.fleet
        mission = fleet.mission.for_source(frame.source)
        if (mission.received or mission.patterns) and not (
            frame.playback or frame.archive or source.replay
        ):
            fleet.flush_source(frame.source)
            fleet.engine_of(frame.source)
            fleet.run(frame.source, Heartbeat(frame.time))

    def _apply(self, message: Message) -> None:  # noqa: C901
        fleet, name = self.fleet, message.source
        match message:
            case Curve(channel=channel, times=times, values=values):
                fleet.hear_from(name, [channel])
                fleet.quota.admit_channels(name, [channel])
                fleet.quota.admit_predict(message, fleet.engine_of(name))
                predict = Predict(channel, np.array(times, float), np.array(values, float))
                self._run(message, predict)
            case FlightPlan():
                self._take_plan(message)
            case ContactPlan() | ElementSet():
                fleet.hear_from(name)
                fleet.engine_of(name)
                self._run(message, _input_of(message))
            case Acknowledgement():
                self._run(message, Acknowledge(message.alert, message.by, message.at))
            case Labelling():
                self._run(message, Label(message.channel, message.time, message.label))
            case ModelPiece():
                fleet.run(name, Trained(*msgspec.structs.astuple(message)[1:]))
            case ReplayStart():
                self._start_replay(name, message.notify)
            case ReplayFinish() if name in fleet.sources:
                self._finish_replay(name)
            case Retirement():
                fleet.retire(name, _RETIRED)
            case Shelving():
                fleet.shelve(fleet.shelves.plus(message))
            case Unshelving():
                fleet.shelve(fleet.shelves.without(message.id))
            case Reload():
                self._reload(message)

    def _take_plan(self, message: FlightPlan) -> None:
        fleet, plan = self.fleet, Plan(timeline_in(message))
        fleet.hear_from(message.source)
        planner = fleet.engine_of(message.source).planner
        try:
            planner.with_plan(plan)
        except ForewarnError as error:
            raise MessageError("bad_plan", str(error)) from None
        fleet.quota.admit_channels(message.source, planner.models.channels)
        self._run(message, plan)

    def _run(self, message: Message, given: Input) -> None:
        if error := self.fleet.run(message.source, given):
            self.fleet.set_aside(message, error)

    def _reload(self, reload: Reload) -> None:
        """A worker that joins others with a file that has been replaced does not put it back."""
        history, outcome = self.fleet.history, IN_FORCE
        try:
            if reload.is_joining and history.has_replaced(reload.rules):
                outcome = REPLACED
            else:
                self.fleet.reload(reload.rules)
        except MessageError as error:
            outcome = str(error)
            raise
        finally:
            if reload.id:
                history.note_outcome(reload.id, outcome)

    def _start_replay(self, name: str, notify: bool) -> None:
        if (earlier := self.fleet.sources.get(name)) and earlier.sampled:
            if not earlier.replay:
                raise _not_a_replay(name)
            self.fleet.remove(name)
        source = self.fleet.hear_from(name, is_live=False)
        source.replay, source.notify, source.finished = True, notify, False

    def _finish_replay(self, name: str) -> None:
        source = self.fleet.hear_from(name)
        if not source.replay:
            raise _not_a_replay(name)
        if not source.finished:
            source.finished = True
            self.fleet.run(name, Finish())


def _input_of(message: ContactPlan | ElementSet) -> Input:
    if isinstance(message, ContactPlan):
        return Contacts(message.windows)
    return Orbit(message.line1, message.line2)


def _not_a_replay(name: str) -> MessageError:
    return MessageError(
        "not_a_replay", f"{name!r} is a live source; replay under another name, or retire it first"
    )
