"""An engine for each source, fed by messages. Like an engine, a pool is a deterministic fold."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import msgspec
import numpy as np

from monitor.analysers.patterns.records import forget_record
from monitor.core.census import Census, Share
from monitor.core.inputs import (
    Acknowledge,
    Contacts,
    Finish,
    Heartbeat,
    Input,
    Label,
    Predict,
    Tick,
    Trained,
)
from monitor.core.outputs import Output
from monitor.core.packing import pack, unpack
from monitor.engine import Engine
from monitor.engine.core import BURST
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
    ReplayFinish,
    ReplayStart,
    Retirement,
)
from streams.messages.merging import merge
from streams.messages.model import archive_of
from streams.runtime.archives import UNCLAIMED, beside
from streams.runtime.config import Capacity
from streams.runtime.room import Room, SourceState
from streams.sinks.base import ONE_PARTITION, FeedResult, Placement

FORMAT_VERSION = 1

_ROSTER = "fleet"
_SEPARATOR = "\n"  # between a source and its engine's key; no name holds one
_UNLIMITED = 2**31  # for the engines: the pool counts their channels together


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
        self.partition, self._placement = partition, placement
        self.sources: dict[str, SourceState] = {}
        self.engines: dict[str, Engine] = {}  # made at a source's first sample or predict
        self._mission = mission
        self._models, self._waits_for_training = models or {}, waits_for_training
        self._capacity = capacity or Capacity()
        self._room = Room(self._capacity, mission, self)
        self._waiting: dict[str, list[Frame]] = {}
        self._results: list[FeedResult] = []
        self._refusals: list[Refusal] = []

    def feed(self, messages: Iterable[Message]) -> list[FeedResult]:
        """Take messages in order. Each source's adjacent frames reach its engine as one batch."""
        for message in messages:
            if archive_of(message) == "replay":
                message = self._kept_apart(message)
            try:
                if isinstance(message, Frame):
                    self._queue(message)
                else:
                    self._flush(message.source)
                    self._apply(message)
            except MessageError as error:
                if not isinstance(message, Frame) or message.values:  # else nothing is lost
                    self._refusals.append(Refusal(message, error))
        self.flush()
        return self._take_results()

    def tick(self, wall: float) -> list[FeedResult]:
        """Tell live sources the time, and forget replays that have long been silent."""
        for name, source in list(self.sources.items()):
            if not source.replay:
                self._run(name, Tick(wall))
            elif source.silent_since is None:
                source.silent_since = wall
            elif wall - source.silent_since >= self._capacity.keep_replays:
                self._retire(name)
        self._room.mark_strays(wall)
        return self._take_results()

    def judge(self, wall: float, shares: Mapping[str, Mapping[int, Share]]) -> list[FeedResult]:
        """Raise and clear the stale alerts of every partition, from these shares of each source."""
        for name, changed in shares.items():
            if any(changed.values()):
                self.sources.setdefault(name, SourceState())
                self._engine_of(name)
        fed = {n: e.feed(Census(wall, shares.get(n, {}))) for n, e in self.engines.items()}
        return [self._result(name, output) for name, output in fed.items() if output.alerts]

    def forget_strays(self) -> list[FeedResult]:
        """Forget the channels that belong to other partitions."""
        for name, engine in self.engines.items():
            known = self.sources[name].channels.union(engine.watched)
            if strays := sorted(channel for channel in known if not self._belongs(name, channel)):
                self.forget(name, strays)
        return self._take_results()

    def flush(self) -> None:
        """Feed the frames that are waiting. The results of this and the next two come later."""
        for name in list(self._waiting):
            self._flush(name)

    def forget(self, name: str, channels: Collection[str]) -> None:
        self._room.release(name, channels)
        self._results.append(self._result(name, self.engines[name].forget(channels)))

    def remove(self, name: str) -> None:
        """Sinks are told even of a source that is unknown here, as they may remember it."""
        self._flush(name)
        if name in self.sources:
            self._room.release(name, self.sources[name].channels)
        source, engine = self.sources.pop(name, SourceState()), self.engines.pop(name, None)
        output = engine.feed(Finish()) if engine and not source.finished else Output()
        gone = FeedResult(name, self.partition, None, output, source.replay, source.notify)
        self._results.append(gone)

    def take_refusals(self) -> list[Refusal]:
        """What has been turned away since the last call."""
        refusals, self._refusals = self._refusals, []
        return refusals

    def held(self) -> list[FeedResult]:
        """An empty result for each engine."""
        return [self._result(name, Output()) for name in self.engines]

    def snapshot_parts(self) -> Iterator[tuple[str, bytes]]:
        """All state as (key, bytes). Nothing may be fed until the last part is taken."""
        roster = msgspec.to_builtins(self.sources, order="deterministic")
        yield _ROSTER, pack(_ROSTER, FORMAT_VERSION, [list(self.sources), roster])
        for name, engine in self.engines.items():
            for key, data in engine.snapshot_parts():
                yield name + _SEPARATOR + key, data

    def restore(self, parts: Mapping[str, bytes]) -> None:
        """Take up a snapshot, in a pool that has not been fed. Raises `FormatError`."""
        order, roster = unpack(_ROSTER, FORMAT_VERSION, parts.get(_ROSTER, b""))
        self.sources = {name: msgspec.convert(roster[name], SourceState) for name in order}
        self._room.recount(self._mission)
        by_source: defaultdict[str, dict[str, bytes]] = defaultdict(dict)
        for key, data in parts.items():
            name, separator, engine_key = key.partition(_SEPARATOR)
            if separator:
                by_source[name][engine_key] = data
        for name, engine_parts in by_source.items():
            self.engines[name] = Engine.restore(self._mission, engine_parts, **self._options(name))

    def _queue(self, frame: Frame) -> None:
        source = self._hear_from(frame.source, frame.values)
        if source.finished:  # samples that follow a replay's end are live, and must page
            source.replay, source.notify, source.finished = False, True, False
        source.sampled = True
        if not source.channels.issuperset(frame.values):
            frame = self._within_capacity(source, frame)
            if frame.archive != "history":
                self._introduce(frame)
        if not frame.values:
            self._beat(frame)
            return
        waiting = self._waiting.get(frame.source)
        if waiting and (waiting[0].playback, waiting[0].archive) == (frame.playback, frame.archive):
            waiting.append(frame)
        else:
            self._flush(frame.source)
            self._waiting[frame.source] = [frame]

    def _introduce(self, frame: Frame) -> None:
        """Names that come together are matched together, as those of a file are."""
        if any(self._mission.meant_by(name) not in (None, name) for name in frame.values):
            self._flush(frame.source)
            self._engine_of(frame.source).spellings.hear(frame.values)

    def _beat(self, frame: Frame) -> None:
        """A frame with no values here still shows that its source is talking."""
        if self._mission.received and not (
            frame.playback or frame.archive or self.sources[frame.source].replay
        ):
            self._flush(frame.source)
            self._engine_of(frame.source)
            self._run(frame.source, Heartbeat(frame.time))

    def _within_capacity(self, source: SourceState, frame: Frame) -> Frame:
        """The part of the frame that there is room for. The rest is refused."""
        try:
            self._room.admit_channels(frame.source, frame.values)
        except MessageError as error:
            refused = {n: v for n, v in frame.values.items() if n not in source.channels}
            kept = {n: v for n, v in frame.values.items() if n in source.channels}
            refusal = Refusal(msgspec.structs.replace(frame, values=refused), error)
            self._refusals.append(refusal)
            return msgspec.structs.replace(frame, values=kept)
        return frame

    def _flush(self, name: str) -> None:
        if frames := self._waiting.pop(name, None):
            self._run(name, merge(frames, self._engine_of(name).spellings.modes))

    def _apply(self, message: Message) -> None:
        name = message.source
        match message:
            case Curve(channel=channel, times=times, values=values):
                self._hear_from(name, [channel])
                self._room.admit_channels(name, [channel])
                self._room.admit_predict(message, self._engine_of(name))
                self._run(name, Predict(channel, np.array(times, float), np.array(values, float)))
            case ContactPlan():
                self._hear_from(name)
                self._engine_of(name)
                self._run(name, Contacts(message.windows))
            case Acknowledgement():
                self._run(name, Acknowledge(message.alert, message.by))
            case Labelling():
                self._run(name, Label(message.channel, message.time, message.label))
            case ModelPiece():
                self._run(name, Trained(*msgspec.structs.astuple(message)[1:]))
            case ReplayStart():
                self._start_replay(name, message.notify)
            case ReplayFinish() if name in self.sources:
                self._finish_replay(name)
            case Retirement():
                self._retire(name)

    def _retire(self, name: str) -> None:
        """A replay takes its cycles out of the library with it."""
        if (engine := self.engines.get(name)) and self.sources[name].replay:
            cyclic = sorted(each for each in engine.watched if self._mission.channel(each).period)
            if records := list(map(forget_record, cyclic)):
                self._results.append(self._result(name, Output(records=records)))
        self.remove(name)

    def _start_replay(self, name: str, notify: bool) -> None:
        if (earlier := self.sources.get(name)) and earlier.sampled:
            if not earlier.replay:
                raise _not_a_replay(name)
            self.remove(name)
        source = self._hear_from(name, is_live=False)
        source.replay, source.notify, source.finished = True, notify, False

    def _finish_replay(self, name: str) -> None:
        source = self._hear_from(name)
        if not source.replay:
            raise _not_a_replay(name)
        if not source.finished:
            source.finished = True
            self._run(name, Finish())

    def _kept_apart(self, message: Message) -> Message:
        source = self.sources.get(message.source)
        if source and source.sampled and not source.replay:
            return msgspec.structs.replace(message, source=beside(message.source))
        return message

    def _claim_history(self, name: str) -> None:
        self._flush(UNCLAIMED)
        if learned := self.engines.get(UNCLAIMED):
            channels, options = self.sources[UNCLAIMED].channels, self._options(name)
            self.engines[name] = Engine.restore(self._mission, learned.snapshot(), **options)
            self.sources[name] = SourceState(channels=set(channels))
            self._room.recount(self._mission)
            self.remove(UNCLAIMED)

    def _hear_from(
        self, name: str, channels: Iterable[str] = (), is_live: bool = True
    ) -> SourceState:
        if name not in self.sources and is_live and UNCLAIMED in self.sources:
            self._claim_history(name)
        source = self.sources.get(name) or self._room.admit_source(name, channels)
        source.silent_since, source.is_stray = None, False
        return source

    def _engine_of(self, name: str) -> Engine:
        if name not in self.engines:
            self.engines[name] = Engine(self._mission, **self._options(name))
        return self.engines[name]

    def _options(self, name: str) -> dict[str, Any]:
        return {
            "source": name,
            "models": self._models,
            "waits_for_training": self._waits_for_training,
            "max_channels": _UNLIMITED,
            "shared": self._placement.partitions > 1,
            "burst": BURST // self._placement.partitions,  # one worker may hold them all
            "watches": partial(self._belongs, name),
        }

    def _belongs(self, source: str, channel: str) -> bool:
        return self._placement.partition_of(source, channel) == self.partition

    def _run(self, name: str, item: Input) -> None:
        if name in self.engines:
            self._results.append(self._result(name, self.engines[name].feed(item)))

    def _result(self, name: str, output: Output) -> FeedResult:
        source, engine = self.sources[name], self.engines.get(name)
        return FeedResult(name, self.partition, engine, output, source.replay, source.notify)

    def _take_results(self) -> list[FeedResult]:
        results, self._results = self._results, []
        return results


def _not_a_replay(name: str) -> MessageError:
    return MessageError(
        "not_a_replay", f"{name!r} is a live source; replay under another name, or retire it first"
    )
