"""The sources of one partition, each with its engine, under one mission and one set of shelves.

All that is done to an engine is done here, and leaves a result to be taken later, in order.
"""

import logging
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import msgspec

from monitor.analysers.patterns.records import forget_record
from monitor.analysers.registry import check_models, kinds_in
from monitor.analysers.training import LoggedTraining
from monitor.core.errors import ForewarnError, described
from monitor.core.inputs import Finish, Input, Shelved, Tick
from monitor.core.outputs import Failure, Output
from monitor.core.text import listed
from monitor.core.times import iso
from monitor.engine import Engine
from monitor.mission import Mission
from monitor.mission.parse import parse_rules
from streams.messages import Frame, Message, MessageError
from streams.messages.merging import merge, part_of
from streams.runtime.archives import UNCLAIMED, beside
from streams.runtime.config import Capacity
from streams.runtime.fleet_parts import CopyOnWrite, StoredFleet, pack_fleet, unpack_fleet
from streams.runtime.quota import Quota, SourceState
from streams.runtime.revisions import MissionHistory
from streams.runtime.shelves import Shelves
from streams.sinks.base import FeedResult

_UNLIMITED = 2**31  # for the engines: the quota counts their channels together
_MOST_UNUSED = 0.25  # rows of forgotten channels, as a share of an engine's, before it is compacted
_END_OF_DATA = Finish()

log = logging.getLogger(__name__)


class Refusal(NamedTuple):
    message: Message
    error: MessageError


class Fleet:
    """`options` are for each engine. `elsewhere` gives the bytes that other partitions hold."""

    def __init__(
        self,
        mission: Mission,
        capacity: Capacity,
        partition: int,
        options: Mapping[str, Any],
        elsewhere: Callable[[], int],
    ) -> None:
        self.partition = partition
        self.engine_type: type[Engine] = Engine
        self.options = {"max_channels": _UNLIMITED, "quarantines": True, **options}
        self.sources: dict[str, SourceState] = {}
        self.engines: dict[str, Engine] = {}  # made at a source's first sample or predict
        self.mission, self.has_analysers = mission, bool(kinds_in(mission))
        self.history, self.shelves = MissionHistory(), Shelves()
        self.quota = Quota(capacity, mission, self, elsewhere)
        self.refusals: list[Refusal] = []  # for the transport to take
        self._waiting: dict[str, list[Frame]] = {}
        self._results: list[FeedResult] = []
        self._last_errors: dict[str, str] = {}  # by source, so that a traceback is logged once
        self._being_saved = CopyOnWrite({})

    # Sources come and go.

    def hear_from(
        self, name: str, channels: Iterable[str] = (), is_live: bool = True
    ) -> SourceState:
        """Raises `MessageError` if the source is new, and there is no room for it."""
        if name not in self.sources and is_live and UNCLAIMED in self.sources:
            self._claim_history(name)
        source = self.sources.get(name) or self.quota.admit_source(name, channels)
        source.silent_since, source.is_idle = None, False
        return source

    def kept_apart(self, replayed: Message) -> Message:
        """A replay's message, under a name that is no live source's."""
        source = self.sources.get(replayed.source)
        if source and source.sampled and not source.replay:
            return msgspec.structs.replace(replayed, source=beside(replayed.source))
        return replayed

    def engine_of(self, name: str) -> Engine:
        """To be changed. It is made, if the source has none yet."""
        self._being_saved.copy(name)
        if name not in self.engines:
            self.engines[name] = self.engine_type(self.mission, name, **self.options)
            if shelved := self.shelves.channels_of(name):
                self.run(name, Shelved(shelved))
        return self.engines[name]

    def forget(self, name: str, channels: Collection[str]) -> None:
        """An engine frees the rows of forgotten channels only when it is restored."""
        self.quota.release(name, channels)
        engine = self.engine_of(name)
        self._add_result(name, engine.forget(channels))
        if engine.unused_rows > _MOST_UNUSED * len(engine.channels):
            self._restore_engine(name, engine.snapshot())
            self._add_result(name, Output())

    def remove(self, name: str, finish: Finish = _END_OF_DATA) -> None:
        """Sinks are told even of a source that is unknown here, as they may remember it."""
        self.flush_source(name)
        self._being_saved.copy(name)
        if name in self.sources:
            self.quota.release(name, self.sources[name].channels)
        source, engine = self.sources.pop(name, SourceState()), self.engines.pop(name, None)
        output = self._feed(engine, finish)[0] if engine and not source.finished else Output()
        self._last_errors.pop(name, None)
        gone = FeedResult(name, self.partition, None, output, source.replay, source.notify)
        self._results.append(gone)

    def retire(self, name: str, finish: Finish = _END_OF_DATA) -> None:
        """Remove it for good. A replay takes its cycles out of the library with it."""
        if (engine := self.engines.get(name)) and self.sources[name].replay:
            cyclic = sorted(each for each in engine.watched if engine.mission.channel(each).period)
            if records := list(map(forget_record, cyclic)):
                self._add_result(name, Output(records=records))
        self.remove(name, finish)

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
        for name in list(self._waiting):
            self.flush_source(name)

    def flush_source(self, name: str) -> None:
        if frames := self._waiting.pop(name, None):
            self._feed_frames(name, frames)

    def run(self, name: str, given: Input) -> Exception | None:
        """Feed the source's engine, if it has one. Gives the error that stopped it, if one did."""
        if name not in self.engines:
            return None
        output, error = self._feed(self.engine_of(name), given)
        self._add_result(name, output)
        return error

    def tick(self, wall: float) -> None:
        """Tell live sources the time."""
        tick = Tick(wall)
        for name in self.engines:
            if not self.sources[name].replay:
                self.run(name, tick)

    def set_aside(self, message: Message, error: Exception) -> None:
        what = f"a message for {message.source!r}"
        if isinstance(message, Frame):
            what = f"{listed(message.values)} of {message.source!r} at {iso(message.time)}"
        reason = f"{what} made the engine fail ({described(error)}), and is set aside"
        log.error("%s", reason)
        self.refusals.append(Refusal(message, MessageError("set_aside", reason)))

    def take_results(self) -> list[FeedResult]:
        results, self._results = self._results, []
        return results

    def empty_results(self) -> list[FeedResult]:
        """One for each engine, from which sinks learn what there is."""
        return [self.result_of(name, Output()) for name in self.engines]

    def result_of(self, name: str, output: Output) -> FeedResult:
        source, engine = self.sources[name], self.engines.get(name)
        return FeedResult(name, self.partition, engine, output, source.replay, source.notify)

    def awaited(self) -> Iterator[tuple[str, str, LoggedTraining]]:
        """Each training whose model has yet to come, after its source and its analyser's key."""
        for name, engine in self.engines.items():
            for key, training in engine.trainings.awaited():
                yield name, key, training

    # Operators change the configuration.

    def shelve(self, shelves: Shelves) -> None:
        """These take the place of those in force."""
        self.flush()
        before, self.shelves = self.shelves, shelves
        for name in self.engines:
            if (shelved := shelves.channels_of(name)) != before.channels_of(name):
                self.run(name, Shelved(shelved))

    def reload(self, rules: str) -> None:
        """Put these rules in force, and end every quarantine. Raises `MessageError`."""
        new = self.mission if rules == self.mission.rules else self._checked(rules)
        self.flush()
        if new is not self.mission:
            self._change_mission(new)
        self.history.note(new.rules, self.partition)
        for name in [name for name, engine in self.engines.items() if engine.is_quarantined]:
            self.engine_of(name).end_quarantine()
            self._add_result(name, Output())
        self._last_errors.clear()

    # State is stored.

    def snapshot_parts(self) -> Iterator[tuple[str, bytes]]:
        """It may be fed while these are taken, but take them all before asking again."""
        self._being_saved = CopyOnWrite(self.engines)
        parts = self._being_saved.parts()
        return pack_fleet(self.mission, self.history, self.shelves, self.sources, parts)

    def restore(self, parts: Mapping[str, bytes]) -> None:
        """Under the snapshot's mission, whatever the file says now, so that the inputs after it
        give the alerts that they gave before. Raises `FormatError`."""
        self.adopt(unpack_fleet(parts, self.mission))

    def adopt(self, stored: StoredFleet) -> None:
        self.sources, self.history, self.shelves = stored.sources, stored.history, stored.shelves
        self._use(stored.mission)
        for name in list(stored.engines):
            self._restore_engine(name, stored.engines.pop(name))

    def _feed_frames(self, name: str, frames: list[Frame]) -> None:
        """Frames that stop the engine are fed again by halves, to set aside as little as can be."""
        engine = self.engine_of(name)
        output, error = self._feed(engine, merge(frames, engine.aliases.modes))
        self._add_result(name, output)
        # A sample that passes two limits may have failed twice.
        for sample, cause in {f.sample: f.error for f in output.failures if f.sample}.items():
            self.set_aside(_sample_in(frames, engine, *sample), cause)
        if error is None:
            return
        first, names = frames[0], list(frames[0].values)
        if half := len(frames) // 2:
            self._feed_frames(name, frames[:half])
            self._feed_frames(name, frames[half:])
        elif half := len(names) // 2:
            self._feed_frames(name, [part_of(first, set(names[:half]))])
            self._feed_frames(name, [part_of(first, set(names[half:]))])
        else:
            self.set_aside(first, error)

    def _feed(self, engine: Engine, given: Input) -> tuple[Output, Exception | None]:
        stopped_by = None
        try:
            output = engine.feed(given)
        except Exception as error:
            output, stopped_by = engine.recover(error), error
        for failure in output.failures:
            self._log_failure(engine, failure)
        return output, stopped_by

    def _log_failure(self, engine: Engine, failure: Failure) -> None:
        cause = described(failure.error)
        if cause != self._last_errors.get(engine.source):
            self._last_errors[engine.source] = cause
            what = "only its limits are checked for an hour, or until a reload"
            if not engine.is_quarantined:
                what = "a sample is set aside"
            log.error("%r failed with %s; %s", engine.source, cause, what, exc_info=failure.error)

    def _checked(self, rules: str) -> Mission:
        try:
            mission = parse_rules(rules)
            check_models(mission, self.options["models"])
            self.quota.check_mission(mission)  # a worker that starts has not asked the others
        except ForewarnError as error:
            raise MessageError("bad_mission", str(error)) from None
        return mission

    def _change_mission(self, new: Mission) -> None:
        self._use(new)
        for name in self.engines:
            dropped = set(self.engines[name].mission.derived).difference(
                new.for_source(name).derived
            )
            self.engine_of(name).reload(new)
            # Any input has it clear the alerts that no longer apply.
            self.run(name, Shelved(self.shelves.channels_of(name)))
            self._add_result(name, self.engines[name].forget(dropped))

    def _use(self, mission: Mission) -> None:
        self.mission, self.has_analysers = mission, bool(kinds_in(mission))
        self.quota.recount(mission)

    def _claim_history(self, name: str) -> None:
        self.flush_source(UNCLAIMED)
        if learned := self.engines.get(UNCLAIMED):
            self._restore_engine(name, learned.snapshot())
            self.sources[name] = SourceState(channels=set(self.sources[UNCLAIMED].channels))
            self.quota.recount(self.mission)
            self.remove(UNCLAIMED)
            self.run(name, Shelved(self.shelves.channels_of(name)))

    def _restore_engine(self, name: str, parts: Mapping[str, bytes]) -> None:
        self.engines[name] = self.engine_type.restore(self.mission, parts, name, **self.options)

    def _add_result(self, name: str, output: Output) -> None:
        self._results.append(self.result_of(name, output))


def _sample_in(frames: list[Frame], engine: Engine, channel: str, time: float) -> Frame:
    """As it was sent. A derived sample, or one that was held, was in none of these frames."""
    for frame in (each for each in frames if each.time == time):
        if names := {name for name in frame.values if engine.aliases.channel_of(name) == channel}:
            return part_of(frame, names)
    return Frame(engine.source, time, {channel: float("nan")})
