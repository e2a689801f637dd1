"""The sources of one partition, each with its engine, under one mission and one set of shelves.

All that is done to an engine is done here, and leaves a result to be taken later, in order.
"""

from collections.abc import Collection, Container, Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import msgspec

from monitor.analysers.patterns.records import forget_record
from monitor.analysers.registry import check_models, kinds_in
from monitor.analysers.training import LoggedTraining
from monitor.core.census import Census, Share
from monitor.core.errors import ForewarnError
from monitor.core.inputs import Finish, Input, Shelved, Tick
from monitor.core.outputs import Output
from monitor.engine import Engine
from monitor.engine.core import BURST
from monitor.engine.formation import Formation, tick_in_formation
from monitor.mission import Mission
from monitor.mission.parse import parse_rules
from streams.messages import Frame, Message, MessageError
from streams.messages.merging import merge
from streams.runtime.archives import UNCLAIMED, beside
from streams.runtime.config import Capacity
from streams.runtime.fleet_parts import StillEngines, pack_fleet, unpack_fleet
from streams.runtime.room import Room, SourceState
from streams.runtime.shelves import Shelves
from streams.runtime.suspicion import EngineError
from streams.sinks.base import FeedResult, Placement

_UNLIMITED = 2**31  # for the engines: the room counts their channels together


class Fleet:
    def __init__(
        self,
        mission: Mission,
        models: Mapping[str, bytes],
        capacity: Capacity,
        partition: int,
        placement: Placement,
        waits_for_training: bool,
    ) -> None:
        self.partition, self._placement = partition, placement
        self.sources: dict[str, SourceState] = {}
        self.engines: dict[str, Engine] = {}  # made at a source's first sample or predict
        self.mission, self.has_analysers = mission, bool(kinds_in(mission))
        self.shelves = Shelves()
        self.room = Room(capacity, mission, self)
        self._models, self._waits_for_training = models, waits_for_training
        self._waiting: dict[str, list[Frame]] = {}
        self._results: list[FeedResult] = []
        self._still = StillEngines({})

    # Sources come and go.

    def hear_from(
        self, name: str, channels: Iterable[str] = (), is_live: bool = True
    ) -> SourceState:
        """Raises `MessageError` if the source is new, and there is no room for it."""
        if name not in self.sources and is_live and UNCLAIMED in self.sources:
            self._claim_history(name)
        source = self.sources.get(name) or self.room.admit_source(name, channels)
        source.silent_since, source.is_stray = None, False
        return source

    def kept_apart(self, replayed: Message) -> Message:
        """A replay's message, under a name that is no live source's."""
        source = self.sources.get(replayed.source)
        if source and source.sampled and not source.replay:
            return msgspec.structs.replace(replayed, source=beside(replayed.source))
        return replayed

    def engine_of(self, name: str) -> Engine:
        """To be changed. It is made, if the source has none yet."""
        self._still.keep(name)
        if name not in self.engines:
            self.engines[name] = Engine(self.mission, **self._options(name))
            if shelved := self.shelves.channels_of(name):
                self.run(name, Shelved(shelved))
        return self.engines[name]

    def forget(self, name: str, channels: Collection[str]) -> None:
        self.room.release(name, channels)
        self._results.append(self._result(name, self.engine_of(name).forget(channels)))

    def start_afresh(self, name: str, channels: Collection[str]) -> None:
        """Forget the channels, both as they are spelt here and as the mission spells them."""
        if channels and (engine := self.engines.get(name)):
            self.forget(name, {*channels, *map(engine.spellings.channel_of, channels)})

    def forget_moved_channels(self) -> list[FeedResult]:
        """Those that now belong to other partitions."""
        for name, engine in self.engines.items():
            known = self.sources[name].channels.union(engine.watched)
            if moved := sorted(channel for channel in known if not self._belongs(name, channel)):
                self.forget(name, moved)
        return self.take_results()

    def remove(self, name: str) -> None:
        """Sinks are told even of a source that is unknown here, as they may remember it."""
        self.flush_source(name)
        self._still.keep(name)
        if name in self.sources:
            self.room.release(name, self.sources[name].channels)
        source, engine = self.sources.pop(name, SourceState()), self.engines.pop(name, None)
        output = engine.feed(Finish()) if engine and not source.finished else Output()
        gone = FeedResult(name, self.partition, None, output, source.replay, source.notify)
        self._results.append(gone)

    def retire(self, name: str) -> None:
        """Remove it for good. A replay takes its cycles out of the library with it."""
        if (engine := self.engines.get(name)) and self.sources[name].replay:
            cyclic = sorted(each for each in engine.watched if self.mission.channel(each).period)
            if records := list(map(forget_record, cyclic)):
                self._results.append(self._result(name, Output(records=records)))
        self.remove(name)

    # Engines are fed.

    def queue(self, frame: Frame) -> None:
        """Like frames of a source wait for a flush, to reach its engine as one batch."""
        if waiting := self._waiting.get(frame.source):
            if waiting[0].playback == frame.playback and waiting[0].archive == frame.archive:
                waiting.append(frame)
                return
            self.flush_source(frame.source)
        self._waiting[frame.source] = [frame]

    def flush(self) -> None:
        formation, members = Formation(), []
        for name, frames in list(self._waiting.items()):
            is_live = not (frames[0].playback or frames[0].archive == "history")
            if is_live and formation.join(self.engine_of(name), frames):
                members.append(name)
                del self._waiting[name]
            else:
                self.flush_source(name)
        outputs = formation.feed()
        for name in members:
            try:
                self._results.append(self._result(name, next(outputs)))
            except Exception as error:
                raise EngineError(error, name) from error

    def flush_source(self, name: str) -> None:
        if frames := self._waiting.pop(name, None):
            self.run(name, merge(frames, self.engine_of(name).spellings.modes))

    def run(self, name: str, item: Input) -> None:
        """Feed the source's engine, if it has one. Raises `EngineError` if that fails."""
        if name in self.engines:
            try:
                output = self.engine_of(name).feed(item)
            except Exception as error:
                raise EngineError(error, name) from error
            self._results.append(self._result(name, output))

    def tick(self, wall: float) -> None:
        """Tell live sources the time."""
        awake = {
            name: self.engine_of(name)
            for name, engine in self.engines.items()
            if not (self.sources[name].replay or engine.sleeps_through(wall))
        }
        for name, is_done in zip(awake, tick_in_formation([*awake.values()], wall), strict=True):
            if not is_done:
                self.run(name, Tick(wall))

    def judge(
        self, wall: float, shares: Mapping[str, Mapping[int, Share]], but: Container[str] = ()
    ) -> list[FeedResult]:
        """Raise and clear the stale alerts of every partition, from these shares of each source."""
        for name, changed in shares.items():
            if any(changed.values()):
                self.sources.setdefault(name, SourceState())
                self.engine_of(name)
        for name, engine in self.engines.items():
            if name not in but and (name in shares or engine.awaits_census(wall)):
                self.run(name, Census(wall, shares.get(name, {})))
        return [result for result in self.take_results() if result.output.alerts]

    def take_results(self) -> list[FeedResult]:
        results, self._results = self._results, []
        return results

    def empty_results(self) -> list[FeedResult]:
        """One for each engine, from which sinks learn what there is."""
        return [self._result(name, Output()) for name in self.engines]

    def awaited(self) -> Iterator[tuple[str, str, LoggedTraining]]:
        """Each training whose model has yet to come, after its source and its analyser's key."""
        for name, engine in self.engines.items():
            for key, training in engine.trainings.awaited():
                yield name, key, training

    # Operators give orders.

    def shelve(self, shelves: Shelves) -> None:
        """These take the place of those in force."""
        self.flush()
        before, self.shelves = self.shelves, shelves
        for name in self.engines:
            if (shelved := shelves.channels_of(name)) != before.channels_of(name):
                self.run(name, Shelved(shelved))

    def reload(self, rules: str) -> None:
        """Restore each engine under these rules, as a restart would. Raises `MessageError`."""
        try:
            new = parse_rules(rules)
            check_models(new, self._models)
            self.room.check_mission(new)  # a worker that starts has not asked the others
        except ForewarnError as error:
            raise MessageError("bad_mission", str(error)) from None
        self.flush()
        derived = [name for name, channel in self.mission.channels.items() if channel.terms]
        dropped = [name for name in derived if not new.channel(name).terms]
        self._adopt(new)
        for name, engine in self.engines.items():
            self._restore_engine(name, engine.snapshot())
            # Any input has it clear the alerts that no longer apply.
            self.run(name, Shelved(self.shelves.channels_of(name)))
            self._results.append(self._result(name, self.engines[name].forget(dropped)))

    # State is stored.

    def snapshot_parts(
        self, only: Collection[str] | None = None, at_once: bool = False
    ) -> Iterator[tuple[str, bytes]]:
        """The state of all sources, or only of some. Feed nothing until the last part is taken,
        unless it is made `at_once`; but then take it before making another that way."""
        sources = {n: source for n, source in self.sources.items() if only is None or n in only}
        engines = {n: engine for n, engine in self.engines.items() if n in sources}
        if at_once:
            self._still = StillEngines(engines)
        lazily = ((name, engine.snapshot_parts()) for name, engine in engines.items())
        parts = self._still.parts() if at_once else lazily
        return pack_fleet(self.mission, self.shelves, sources, parts)

    def restore(self, parts: Mapping[str, bytes]) -> None:
        """Under the snapshot's mission, whatever the file says now, so that the inputs after it
        give the alerts that they gave before. Raises `FormatError`."""
        stored = unpack_fleet(parts, self.mission)
        self.sources, self.shelves = stored.sources, stored.shelves
        self._adopt(stored.mission)
        for name, engine_parts in stored.engines.items():
            self._restore_engine(name, engine_parts)

    def _adopt(self, mission: Mission) -> None:
        self.mission, self.has_analysers = mission, bool(kinds_in(mission))
        self.room.recount(mission)

    def _claim_history(self, name: str) -> None:
        self.flush_source(UNCLAIMED)
        if learned := self.engines.get(UNCLAIMED):
            self._restore_engine(name, learned.snapshot())
            self.sources[name] = SourceState(channels=set(self.sources[UNCLAIMED].channels))
            self.room.recount(self.mission)
            self.remove(UNCLAIMED)
            self.run(name, Shelved(self.shelves.channels_of(name)))

    def _restore_engine(self, name: str, parts: Mapping[str, bytes]) -> None:
        self.engines[name] = Engine.restore(self.mission, parts, **self._options(name))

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

    def _result(self, name: str, output: Output) -> FeedResult:
        source, engine = self.sources[name], self.engines.get(name)
        return FeedResult(name, self.partition, engine, output, source.replay, source.notify)
