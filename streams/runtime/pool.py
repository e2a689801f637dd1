"""What each message does to a fleet. Like an engine, a pool is a deterministic fold."""

from collections.abc import Container, Iterable, Iterator, Mapping
from typing import NamedTuple

import msgspec
import numpy as np

from monitor.core.inputs import (
    Acknowledge,
    Contacts,
    Finish,
    Heartbeat,
    Label,
    Predict,
    Trained,
)
from monitor.mission import Mission
from streams.messages import (
    Acknowledgement,
    ContactPlan,
    Curve,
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
from streams.messages.model import archive_of
from streams.runtime.config import Capacity
from streams.runtime.fleet import Fleet
from streams.runtime.room import SourceState
from streams.sinks.base import ONE_PARTITION, FeedResult, Placement


class Refusal(NamedTuple):
    message: Message
    error: MessageError


class EnginePool:
    """Not thread-safe. Results are to be acted on in order."""

    def __init__(
        self,
        mission: Mission,
        models: Mapping[str, bytes] | None = None,
        capacity: Capacity | None = None,
        partition: int = 0,
        placement: Placement = ONE_PARTITION,
        waits_for_training: bool = True,
    ) -> None:
        self.partition, self._capacity = partition, capacity or Capacity()
        self._settings = models or {}, self._capacity, partition, placement, waits_for_training
        self.fleet = Fleet(mission, *self._settings)
        self._refusals: list[Refusal] = []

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
        fleet.room.mark_strays(wall)
        return fleet.take_results()

    def refuse(self, message: Message, error: MessageError) -> None:
        self._refusals.append(Refusal(message, error))

    def take_refusals(self) -> list[Refusal]:
        """What has been turned away since the last call."""
        refusals, self._refusals = self._refusals, []
        return refusals

    def snapshot_parts(self, at_once: bool = False) -> Iterator[tuple[str, bytes]]:
        """All state as (key, bytes). `at_once` is as for a fleet."""
        return self.fleet.snapshot_parts(at_once=at_once)

    def restore(self, parts: Mapping[str, bytes]) -> None:
        """Take up a snapshot, in a pool that has not been fed. Raises `FormatError`."""
        self.fleet.restore(parts)

    def blank(self) -> "EnginePool":
        """A pool like this one that has not been fed."""
        return EnginePool(self.fleet.mission, *self._settings)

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
            self.fleet.room.admit_channels(frame.source, frame.values)
        except MessageError as error:
            self.refuse(part_of(frame, frame.values.keys() - source.channels), error)
            return part_of(frame, source.channels)
        return frame

    def _introduce(self, frame: Frame) -> None:
        """Names that come together are matched together, as those of a file are."""
        fleet = self.fleet
        if any(fleet.mission.meant_by(name) not in (None, name) for name in frame.values):
            fleet.flush_source(frame.source)
            fleet.engine_of(frame.source).spellings.hear(frame.values)

    def _beat(self, source: SourceState, frame: Frame) -> None:
        """A frame with no values here still shows that its source is talking."""
        fleet = self.fleet
        if fleet.mission.received and not (frame.playback or frame.archive or source.replay):
            fleet.flush_source(frame.source)
            fleet.engine_of(frame.source)
            fleet.run(frame.source, Heartbeat(frame.time))

    def _apply(self, message: Message) -> None:
        fleet, name = self.fleet, message.source
        match message:
            case Curve(channel=channel, times=times, values=values):
                fleet.hear_from(name, [channel])
                fleet.room.admit_channels(name, [channel])
                fleet.room.admit_predict(message, fleet.engine_of(name))
                fleet.run(name, Predict(channel, np.array(times, float), np.array(values, float)))
            case ContactPlan():
                fleet.hear_from(name)
                fleet.engine_of(name)
                fleet.run(name, Contacts(message.windows))
            case Acknowledgement():
                fleet.run(name, Acknowledge(message.alert, message.by))
            case Labelling():
                fleet.run(name, Label(message.channel, message.time, message.label))
            case ModelPiece():
                fleet.run(name, Trained(*msgspec.structs.astuple(message)[1:]))
            case ReplayStart():
                self._start_replay(name, message.notify)
            case ReplayFinish() if name in fleet.sources:
                self._finish_replay(name)
            case Retirement():
                fleet.retire(name)
            case Shelving():
                fleet.shelve(fleet.shelves.plus(message))
            case Unshelving():
                fleet.shelve(fleet.shelves.without(message.id))
            case Reload() if message.rules != fleet.mission.rules:
                fleet.reload(message.rules)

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


def part_of(frame: Frame, channels: Container[str]) -> Frame:
    values = {name: value for name, value in frame.values.items() if name in channels}
    return msgspec.structs.replace(frame, values=values)


def _not_a_replay(name: str) -> MessageError:
    return MessageError(
        "not_a_replay", f"{name!r} is a live source; replay under another name, or retire it first"
    )
