"""What a fleet has room for, and who gives way when it is full."""

import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable
from functools import lru_cache
from itertools import chain, islice
from typing import Protocol

import msgspec

from monitor.core.errors import MissionError
from monitor.core.text import listed
from monitor.engine import Engine
from monitor.engine.state.shapes import Shape, blank_record, shape_of
from monitor.fleet.aggregates import AGGREGATES_BYTES
from monitor.forecast.curves import MOST_POINTS
from monitor.mission import Channel, Mission
from monitor.outlook.schema import ROLLUPS_BYTES
from streams.messages import Curve, MessageError
from streams.runtime.config import Capacity

BARELY_HEARD = 2  # samples of a channel, at most
IDLE_AFTER = 60.0  # seconds of silence

_POINT_BYTES = 32  # a time and a value, in a store that may be half empty
_TO_SAVE_MEMORY = "retire a source, shorten window and horizon, or raise --max-memory"

log = logging.getLogger(__name__)


class SourceState(msgspec.Struct):
    """What a fleet knows of a source, beside its engine."""

    replay: bool = False
    notify: bool = True
    finished: bool = False
    sampled: bool = False
    silent_since: float | None = None  # wall time; kept for replays, and while the fleet is full
    channels: set[str] = set()
    is_idle: bool = msgspec.field(default=False, name="is_stray")  # barely heard, and silent since


class Admitted(Protocol):
    """The fleet, as its quota sees it."""

    sources: dict[str, SourceState]
    engines: dict[str, Engine]

    def flush(self) -> None: ...
    def forget(self, name: str, channels: Collection[str]) -> None: ...
    def remove(self, name: str) -> None: ...


class Quota:
    """Its counts follow from the fleet's state, so it has nothing of its own to store."""

    def __init__(
        self, capacity: Capacity, mission: Mission, fleet: Admitted, elsewhere: Callable[[], int]
    ) -> None:
        self._capacity, self._fleet, self._elsewhere = capacity, fleet, elsewhere
        self.recount(mission)

    @property
    def _memory(self) -> int:
        """A large source may use what the worker's other partitions leave of their shares."""
        share = self._capacity.memory
        return max(share, share * self._capacity.partitions - self._elsewhere())

    def recount(self, mission: Mission) -> None:
        self._mission = mission
        self._channels = self.bytes = 0
        self._listed: Counter[str] = Counter()  # by source, as are the next two
        self._unlisted: defaultdict[str, set[str]] = defaultdict(set)  # or spelt otherwise
        self._points: dict[str, int] = {}
        for name, source in self._fleet.sources.items():
            self._count(name, source.channels, 1)

    def admit_source(self, name: str, channels: Iterable[str]) -> SourceState:
        """Raises `MessageError` if there is no room, and nobody gives way."""
        sources = self._fleet.sources
        if len(sources) >= self._capacity.sources:
            if (loser := self._lesser_source(name, channels)) is None:
                raise MessageError(
                    "too_many_sources",
                    f"no room for the source {name!r} beside {len(sources):,} others; "
                    "retire one, or raise --max-sources",
                )
            log.warning("--max-sources is reached: forgetting %r to make room for %r", loser, name)
            self._fleet.remove(loser)
        sources[name] = SourceState()
        return sources[name]

    def admit_channels(self, name: str, channels: Iterable[str]) -> None:
        """Take on as many as there is room for, and raise `MessageError` if any is left out."""
        known = self._fleet.sources[name].channels
        new = [channel for channel in channels if channel not in known]
        if self._channels + len(new) > self._capacity.channels or not self._has_memory_for(
            name, new
        ):
            self._fleet.flush()
            engine = self._fleet.engines.get(name)
            needed = [each for each in new if self._is_needed(name, each, engine)]
            self._displace_for(name, needed, is_needed=True)
            self._take_what_fits(name, needed)
            self._displace_for(name, [each for each in new if each not in known], is_needed=False)
        self._take_what_fits(name, new)
        if left := [channel for channel in new if channel not in known]:
            raise self._no_room_for(name, left[0])

    def admit_predict(self, curve: Curve, engine: Engine) -> None:
        """Raises `MessageError`, where the engine would drop the earliest points to fit it in."""
        held, kept = engine.predict_points(curve.channel, curve.times)
        self._points.pop(curve.source, None)
        for name in self._fleet.engines.keys() - self._points.keys():
            self._points[name] = self._fleet.engines[name].all_predict_points()
        total = sum(self._points.values()) + kept - held
        del self._points[curve.source]  # about to change
        if kept > MOST_POINTS:
            why = f"it would hold over {MOST_POINTS:,} points; send later ones nearer their time"
        elif kept > held and total * _POINT_BYTES > self._memory:
            why = f"predicts would hold {total:,} points; send fewer ahead, or raise --max-memory"
        else:
            return
        raise MessageError("too_many_points", f"no room for a predict of {curve.channel!r}: {why}")

    def check_mission(self, mission: Mission) -> None:
        """Raises `MissionError` if under it the channels that are here would outgrow the memory."""
        needed = sum(
            _size(mission, name, own.channels) for name, own in self._fleet.sources.items()
        )
        if needed > max(self._memory, self.bytes):
            raise MissionError(
                f"under this mission {self._channels:,} channels would take {needed / 1e6:,.1f} MB "
                f"and there is room for {self._memory / 1e6:,.1f} MB; {_TO_SAVE_MEMORY}"
            )

    def release(self, name: str, channels: Iterable[str]) -> None:
        source = self._fleet.sources[name]
        gone = source.channels.intersection(channels)
        source.channels -= gone
        self._count(name, gone, -1)
        self._points.pop(name, None)

    def mark_idle(self, wall: float) -> None:
        if len(self._fleet.sources) < self._capacity.sources:
            return
        for name, source in self._fleet.sources.items():
            if source.replay or source.is_idle:
                continue
            if source.silent_since is None:
                source.silent_since = wall
            elif wall - source.silent_since >= IDLE_AFTER:
                is_alarming, used = self._worth(name)
                source.is_idle = not is_alarming and used <= BARELY_HEARD * len(source.channels)
                source.silent_since = wall

    def _lesser_source(self, newcomer: str, channels: Iterable[str]) -> str | None:
        """An idle one; or, for a source with a channel of the mission's, one with none."""
        sources = self._fleet.sources
        idle = next((name for name, source in sources.items() if source.is_idle), None)
        if idle is not None or not _count_listed(self._mission, newcomer, channels):
            return idle
        unlisted = [n for n in reversed(sources) if not (self._listed[n] or sources[n].replay)]
        self._fleet.flush()
        return min(unlisted, key=self._worth, default=None)

    def _worth(self, name: str) -> tuple[bool, int]:
        engine = self._fleet.engines.get(name)
        return (bool(_alarming(engine)), engine.counts().used) if engine else (False, 0)

    def _is_needed(self, name: str, channel: str, engine: Engine | None) -> bool:
        """Whether the mission lists it, and it is not one more spelling of what has come."""
        mission = self._mission.for_source(name)
        if mission.wants(channel):
            return True
        meant = mission.meant_by(channel)
        return meant is not None and not (engine and engine.has_heard(meant))

    def _displace_for(self, name: str, new: list[str], is_needed: bool) -> None:
        """A needed channel takes the place of any unlisted one, the least heard first. Any other
        displaces only those barely heard, of another source that holds over half of all."""
        unlisted = {n: len(names) for n, names in self._unlisted.items() if names}
        for holder in sorted(unlisted, key=lambda each: (-unlisted[each], each)):
            short = self._shortfall(name, new)
            if not is_needed:
                short = min(short, 0 if holder == name else unlisted[holder] - self._channels // 2)
            if short <= 0:
                return
            if losers := list(islice(self._lesser_channels(holder, is_needed), short)):
                log.warning(
                    "--max-channels or --max-memory is reached: forgetting %s of %r, "
                    "which the mission does not list, to make room for channels of %r",
                    listed(losers),
                    holder,
                    name,
                )
                self._fleet.forget(holder, losers)

    def _lesser_channels(self, name: str, at_any_cost: bool) -> Iterable[str]:
        if (engine := self._fleet.engines.get(name)) is None:
            return ()
        alarming, unlisted = _alarming(engine), self._unlisted[name]
        ranked = engine.least_heard(None if at_any_cost else BARELY_HEARD)
        quiet = (each for each in ranked if each in unlisted and each not in alarming)
        return chain(quiet, sorted(alarming & unlisted) if at_any_cost else ())

    def _shortfall(self, name: str, new: list[str]) -> int:
        """How many unlisted channels would have to go for these to fit."""
        lacking = self.bytes + _size(self._mission, name, new) - self._memory
        for_memory = -(-lacking // _bytes_of(self._mission.defaults))
        return max(self._channels + len(new) - self._capacity.channels, for_memory) if new else 0

    def _take_what_fits(self, name: str, channels: list[str]) -> None:
        known = self._fleet.sources[name].channels
        for channel in channels:
            if self._channels >= self._capacity.channels:
                return
            if channel not in known and self._has_memory_for(name, [channel]):
                known.add(channel)
                self._count(name, [channel], 1)

    def _has_memory_for(self, name: str, new: list[str]) -> bool:
        return self.bytes + _size(self._mission, name, new) <= self._memory

    def _no_room_for(self, name: str, channel: str) -> MessageError:
        if self._channels >= self._capacity.channels:
            remedy = "retire a source, or raise --max-channels"
        else:
            taken, needed = self.bytes / 1e6, _size(self._mission, name, [channel]) / 1e6
            remedy = f"they take {taken:,.1f} MB and it needs {needed:.2f} MB; {_TO_SAVE_MEMORY}"
        return MessageError(
            "too_many_channels",
            f"no room for the channel {channel!r} beside {self._channels:,} others; {remedy}",
        )

    def _count(self, name: str, channels: Collection[str], sign: int) -> None:
        self._channels += sign * len(channels)
        self.bytes += sign * _size(self._mission, name, channels)
        self._listed[name] += sign * _count_listed(self._mission, name, channels)
        unlisted = self._unlisted[name]
        change = unlisted.update if sign > 0 else unlisted.difference_update
        change(channel for channel in channels if not self._mission.for_source(name).wants(channel))
        if not self._fleet.sources[name].channels:
            del self._listed[name], self._unlisted[name]


def _count_listed(mission: Mission, source: str, channels: Iterable[str]) -> int:
    own = mission.for_source(source)
    return sum(bool(own.meant_by(channel) or own.lists(channel)) for channel in channels)


def _size(mission: Mission, source: str, channels: Iterable[str]) -> int:
    own = mission.for_source(source)
    return sum(_bytes_of(own.channel(own.meant_by(channel) or channel)) for channel in channels)


def _bytes_of(settings: Channel) -> int:
    aggregates = AGGREGATES_BYTES * (1 + len(settings.limit_sets))
    has_rollups = settings.outlook and settings.has_limits
    return _model_bytes(shape_of(settings)) + has_rollups * ROLLUPS_BYTES + aggregates


@lru_cache(maxsize=1024)
def _model_bytes(shape: Shape) -> int:
    blank = blank_record(shape)
    return blank.nbytes + 8 * int(blank["block"]["size"][0])


def _alarming(engine: Engine) -> set[str]:
    return {alert.channel for alert in engine.open_alerts() if alert.kind != "stale"}
