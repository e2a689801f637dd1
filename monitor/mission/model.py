"""Channels, groups and the mission that holds them."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Literal, NamedTuple

from msgspec import Meta

from monitor.core.times import DAY, Duration
from monitor.mission import formula as formulas
from monitor.mission.analysers import (
    EnsembleSettings,
    ForecasterSettings,
    OutlierSettings,
    PatternSettings,
)
from monitor.mission.limits import Limits, LimitSet, States, When, check_when
from monitor.mission.names import Lookalikes, is_pattern, matches_channel
from monitor.mission.notify import NotifySettings
from monitor.mission.plan import ContextSettings
from monitor.mission.settings import Count, Probability, Settings

SMALLEST_WINDOW = 25
LARGEST_ORDER = 12
LONGEST_HORIZON = 2000  # steps; the outlook serves a longer one


class Warnings(Settings, frozen=True, kw_only=True):
    """When a crossing's probability raises and clears a warning."""

    raise_at: Probability = 0.7  # of a crossing within the horizon
    raise_soon_at: Probability = 0.55  # of one within the next 8 steps
    clear_at: Probability = 0.05
    raise_after: Count = 1  # steps in a row
    clear_after: Count = 6

    def __post_init__(self) -> None:
        for key in ("raise_at", "raise_soon_at"):
            if self.clear_at >= (threshold := getattr(self, key)):
                raise ValueError(
                    f"clear_at ({self.clear_at:g}) must be below {key} ({threshold:g})"
                )


class Valid(Settings, frozen=True, kw_only=True):
    """The values that a sensor can truly give, both ends included."""

    min: float = -math.inf
    max: float = math.inf

    def __post_init__(self) -> None:
        if not self.min <= self.max:
            raise ValueError(f"min ({self.min:g}) must not be above max ({self.max:g})")


class Rate(Settings, frozen=True, kw_only=True):
    """A derived channel: how much another changes in a unit of time."""

    of: Annotated[str, Meta(min_length=1)]
    per: Duration = Duration(1)
    over: Duration = Duration(0)  # the least time that a change is measured over

    def __post_init__(self) -> None:
        if not self.per:
            raise ValueError("per must be longer than zero")


class Channel(Settings, frozen=True, kw_only=True):
    """One channel's settings, with the defaults applied."""

    unit: str = ""
    description: str = ""
    procedure: str = ""  # a link to what to do on an alarm, or its name
    cadence: Duration | None = None  # None: taken from the first samples
    horizon: Annotated[int, Meta(ge=1, le=LONGEST_HORIZON)] = 36
    outlook: bool = True
    far_horizon: Duration | None = None  # within which the outlook may warn; None: at any distance
    window: Annotated[int, Meta(ge=SMALLEST_WINDOW, le=100_000)] = 400
    max_shift: Annotated[int, Meta(ge=0, le=500)] = 15
    ar_order: Annotated[int, Meta(ge=1, le=LARGEST_ORDER)] = 3
    period: Duration | None = None
    counter: bool = False
    fill: tuple[float, ...] = ()  # values that stand for "no reading"
    valid: Valid = Valid()
    wrap: float | None = None  # one turn of an angle
    on_change: bool = False  # silence means no change
    learn_playback: bool = True
    limits: Limits = Limits()
    limit_sets: tuple[LimitSet, ...] = ()
    states: States | None = None
    stuck_after: Duration | None = None  # of samples that are all the same
    warnings: Warnings = Warnings()
    max_gap: Annotated[int, Meta(ge=1, le=1000)] = 12  # a longer gap starts a new segment
    reorder: Duration = Duration(0)  # how long a sample waits for earlier ones
    playback_depth: Duration = Duration(30 * DAY)  # older than this is a clock reset
    stale_after: Duration | None = None  # None: five cadences, and at least a minute
    group_stale: bool = True  # one alert with the others, if ten or more fall silent together
    sum: dict[str, float] = {}  # a derived channel: weight by term
    plus: float = 0.0
    rate: Rate | None = None
    outliers: OutlierSettings | None = None
    patterns: PatternSettings | None = None  # on by default where there is a period
    formula: str | None = None  # a derived channel
    valid_when: When = {}
    forecaster: ForecasterSettings | None = None
    fleet: Literal["compare", "condition", "ignore"] | None = None  # None: by its name and its use

    def __post_init__(self) -> None:
        for key in ("cadence", "period", "stale_after", "stuck_after"):
            if getattr(self, key) == 0:
                raise ValueError(f"{key} must be longer than zero")
        if self.wrap is not None and not 0 < self.wrap < math.inf:
            raise ValueError(f"wrap is {self.wrap:g}; give the size of one turn, such as 360")
        if self.sum and self.rate:
            raise ValueError("give either sum or rate; the rate of a sum is a channel of its own")
        if self.formula is not None and (self.sum or self.rate):
            raise ValueError("give one of formula, sum and rate; each may name another's channel")
        check_when(self.valid_when, "valid_when")
        if self.cadence is None and (self.period or self.outliers):
            raise ValueError('period and outliers need a cadence; add one, such as cadence = "10s"')
        if self.forecaster and self.forecaster.residual and (self.counter or not self.cadence):
            raise ValueError("a forecaster of the residual needs a cadence, and no counter")
        if self.period and self.cadence and self.period < 2 * self.cadence:
            raise ValueError("period must be at least two cadences long")
        if self.patterns and not self.period:
            raise ValueError('patterns need a period; add one, such as period = "101min"')
        if self.outliers and not (self.period or self.outliers.window):
            raise ValueError("outliers need a period, or a window: outliers = { window = 64 }")

    @property
    def wrap_interval(self) -> tuple[float, float] | None:
        """The turn that an angle is read in. None if it has no limits, and so is left as sent."""
        if not self.wrap:
            return None
        bounds = [limits.bounds for limits in (self.limits, *self.limit_sets)]
        lows = [bound for each in bounds for bound in each[:2] if bound is not None]
        highs = [bound for each in bounds for bound in each[2:] if bound is not None]
        if lows and highs:
            start = (min(lows) + max(highs) - self.wrap) / 2
        elif lows or highs:  # one side does not say where the circle is cut
            is_signed = min(lows) < 0 if lows else max(highs) < self.wrap / 2
            start = -self.wrap / 2 if is_signed else 0.0
        else:
            return None
        return start, start + self.wrap

    @property
    def expression(self) -> formulas.Node | None:
        """What a derived channel is, less its `plus`; of a rate, what it is the change of."""
        if self.formula is not None:
            return formulas.parse_formula(self.formula)
        if self.rate:
            return formulas.channel(self.rate.of)
        return formulas.weighted_sum(self.sum) if self.sum else None

    @property
    def modes(self) -> tuple[str, ...]:
        """The channels that choose its limits."""
        return tuple(mode for limits in self.limit_sets for mode in limits.when)

    @property
    def terms(self) -> tuple[str, ...]:
        """The channels that it is derived from, if any."""
        return expression.names() if (expression := self.expression) else ()

    @property
    def has_limits(self) -> bool:
        stated = (self.limits, *self.limit_sets)
        return any(bound is not None for limits in stated for bound in limits.bounds)


class Group(Settings, frozen=True, kw_only=True):
    """A subsystem."""

    channels: Annotated[tuple[str, ...], Meta(min_length=1)]
    ensemble: EnsembleSettings | None = None
    context: tuple[str, ...] = ()
    context_model: ContextSettings = ContextSettings()


class Station(Settings, frozen=True, kw_only=True):
    """A ground station. Angles are in degrees, north and east."""

    latitude: Annotated[float, Meta(ge=-90, le=90)]
    longitude: Annotated[float, Meta(ge=-180, le=360)]
    min_elevation: Annotated[float, Meta(ge=-5, lt=90)] = 0.0


class Match(NamedTuple):
    """What patterns make of a name."""

    settings: Channel
    misfit: str = ""  # why some of them had to give way


@dataclass(frozen=True)
class Mission:
    """A kind of spacecraft. A channel that is not listed takes `defaults`."""

    defaults: Channel = field(default_factory=Channel)
    channels: Mapping[str, Channel] = field(default_factory=dict)
    groups: Mapping[str, Group] = field(default_factory=dict)
    notify: NotifySettings = field(default_factory=NotifySettings)
    # What it was parsed from, as JSON, for the input log. Without `notify`: a URL can be a secret.
    rules: str = field(default="", compare=False, repr=False)
    stations: Mapping[str, Station] = field(default_factory=dict)
    patterns: Mapping[str, Channel] = field(default_factory=dict)
    sources: Mapping[str, "Mission"] = field(default_factory=dict)  # by name or pattern
    # Several patterns may meet in one name, so these two work out what holds for it.
    matched: Callable[[str], Match | None] | None = field(default=None, compare=False, repr=False)
    of_source: Callable[[str], "Mission"] | None = field(default=None, compare=False, repr=False)
    folder: str | None = field(default=None, compare=False, repr=False)  # that its file is in
    start_from: str | None = None  # of one source's: the sister whose models it begins with

    def channel(self, name: str) -> Channel:
        return self.channels.get(name) or self._by_pattern(name) or self.defaults

    def for_source(self, source: str) -> "Mission":
        """With that source's own settings applied."""
        return self.of_source(source) if self.of_source else self

    def lists(self, name: str) -> bool:
        """Whether a table or a pattern speaks of this very name."""
        return name in self.channels or self._by_pattern(name) is not None

    def wants(self, name: str) -> bool:
        """Whether it lists the channel, or something that it lists needs it."""
        return name in self.dependencies or name in self.context_channels or self.lists(name)

    @cached_property
    def tables(self) -> tuple[Channel, ...]:
        """All the settings that it states, for any channel of any source."""
        of_sources = (table for each in self.sources.values() for table in each.tables)
        return self.defaults, *self.channels.values(), *self.patterns.values(), *of_sources

    def largest(self, key: Literal["horizon", "window", "max_shift", "max_gap"]) -> int:
        """The most steps that any of its tables has for a setting."""
        return max(int(getattr(table, key)) for table in self.tables)

    def group_of(self, name: str) -> str | None:
        """A group that names it, or else the first with a pattern for it."""
        by_pattern = (
            group for each, group in self._group_patterns if matches_channel(name, [each])
        )
        return self._groups_by_channel.get(name) or next(by_pattern, None)

    def partition_key(self, name: str) -> str:
        """A key shared by channels that a group, a sum or a mode ties together."""
        meant = self.meant_by(name) or name
        return self._partition_keys.get(meant, meant)

    shard_of = partition_key  # its name in the first release

    def meant_by(self, name: str) -> str | None:
        """The mission's name for a channel that may be spelt otherwise, if it has one."""
        return name if name in self.channels else self._lookalikes.meant_by(name)

    @cached_property
    def dependencies(self) -> dict[str, tuple[str, ...]]:
        """For each channel that is named anywhere, those that its samples are made or judged by."""
        of_patterns = (mode for each in self.patterns.values() for mode in each.valid_when)
        found: dict[str, tuple[str, ...]] = {}
        for name in (names := [*self.channels, *sorted(self.mode_channels), *of_patterns]):
            if name not in found:
                settings = self.channel(name)
                found[name] = *settings.terms, *(n for n in settings.valid_when if n != name)
                names += found[name]
        return found

    @cached_property
    def received(self) -> tuple[str, ...]:
        """The channels that the mission needs its sources to send."""
        return tuple(name for name in self.dependencies if not self.channel(name).terms)

    @cached_property
    def derived(self) -> tuple[str, ...]:
        return tuple(name for name, channel in self.channels.items() if channel.terms)

    def held_terms(self, name: str) -> tuple[str, ...]:
        """Those of a formula whose last sample stands until their next."""
        settings = self.channel(name)
        if settings.formula is None:
            return ()
        states = formulas.parse_formula(settings.formula).names(within="is")
        return tuple(t for t in settings.terms if t in states or self.channel(t).on_change)

    @cached_property
    def context_channels(self) -> tuple[str, ...]:
        return tuple(name for group in self.groups.values() for name in group.context)

    @cached_property
    def mode_channels(self) -> frozenset[str]:
        """Channels that limits depend on."""
        return frozenset(mode for table in self._own_tables for mode in table.modes)

    @cached_property
    def leading_channels(self) -> frozenset[str]:
        """Those that the others of a frame are read by, and that must be fed first."""
        names = [*self.mode_channels, *(n for table in self._own_tables for n in table.valid_when)]
        names += [term for name in self.derived for term in self.held_terms(name)]
        found = set()
        for name in names:
            if name not in found:
                found.add(name)
                names += self.dependencies[name]
        return frozenset(found)

    @property
    def _own_tables(self) -> Iterable[Channel]:
        return *self.channels.values(), *self.patterns.values()

    def _by_pattern(self, name: str) -> Channel | None:
        match = self.matched(name) if self.patterns and self.matched else None
        return match.settings if match else None

    @cached_property
    def _group_patterns(self) -> list[tuple[str, str]]:
        """An ensemble needs to know its channels beforehand, so it takes no pattern."""
        members = self._groups_by_channel.items()
        return [
            (x, name) for x, name in members if is_pattern(x) and not self.groups[name].ensemble
        ]

    @cached_property
    def _lookalikes(self) -> Lookalikes:
        return Lookalikes([*self.received, *self.context_channels])

    @cached_property
    def _groups_by_channel(self) -> dict[str, str]:
        return {member: name for name, group in self.groups.items() for member in group.channels}

    @cached_property
    def _partition_keys(self) -> dict[str, str]:
        ties = [set(group.channels) for group in self.groups.values()]
        for name, channel in self.channels.items():
            ties.append({name, *channel.terms, *channel.modes})
        leaders: dict[str, str] = {}  # union-find, led by the first name in sorting order

        def leader_of(name: str) -> str:
            while (leader := leaders.setdefault(name, name)) != name:
                leaders[name] = leaders[leader]
                name = leader
            return name

        for tie in ties:
            tied = set(map(leader_of, tie))
            leaders.update(dict.fromkeys(tied, min(tied)))
        return {name: leader_of(name) for name in leaders}
