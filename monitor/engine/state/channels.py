"""The table of channels: a record each, and a block each in one arena."""

import copy
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from monitor.core.arrays import Floats, Ints, copied, with_room
from monitor.core.errors import ForewarnError
from monitor.core.structs import field_at, table
from monitor.engine.state.schema import ChannelState
from monitor.engine.state.shapes import OUTLIVES_SHAPE, Sizes, blank_record, shape_of
from monitor.forecast.schema import BLEND, CUSTOM, ENSEMBLE, LINE, OFFSET
from monitor.limits.rules import MissionRules
from monitor.mission import Channel, Mission
from monitor.mission.names import matches_channel

REMEMBERED_NAME_LISTS = 256


class Channels:
    """Channels get their rows in order of first sight."""

    def __init__(self, mission: Mission, method: int, most: int) -> None:
        self.mission, self._method, self._most = mission, method, most
        self.names: list[str] = []
        self.rows: dict[str, int] = {}  # without the channels that were forgotten
        self.texts: dict[str, str] = {}  # each channel's newest live text
        self._lenders: dict[str, str] = {}  # by rival spelling, the channel whose limits it has
        self.mission_rules = MissionRules(mission)
        self.largest = Sizes.of(mission.defaults)  # of any channel so far
        self.arena: Floats = np.zeros(0)
        self._records = table(ChannelState, 0)
        self.table = self._records  # the rows in use
        self._arena_used = 0
        self._rows_of_names: dict[tuple[str, ...], Ints] = {}

    @property
    def unused_rows(self) -> int:
        return len(self.names) - len(self.rows)

    def rows_of(self, names: tuple[str, ...], index: Ints) -> Ints:
        """The row for each sample of a batch. Only a channel with a sample is added."""
        rows = self._rows_of_names.get(names)
        if rows is None:
            rows = np.array([self.rows.get(name, -1) for name in names], np.int64)
            missing = list(dict.fromkeys(index[rows[index] < 0].tolist()))
            if missing:
                self.reserve([names[place] for place in missing])
                rows[missing] = [self.row_of(names[place]) for place in missing]
            if len(self._rows_of_names) >= REMEMBERED_NAME_LISTS:
                self._rows_of_names.clear()
            if rows.min() >= 0:
                self._rows_of_names[names] = rows
        return rows[index]

    def reserve(self, names: list[str]) -> None:
        """Make room for these channels at once, or refuse them all."""
        new = [name for name in names if name not in self.rows]
        if len(self.rows) + len(new) > self._most:
            raise ForewarnError(f"{new[-1]!r} is one channel too many; the limit is {self._most}")
        blanks = (blank_record(shape_of(self.mission.channel(name))) for name in new)
        size = sum(int(blank["block"]["size"][0]) for blank in blanks)
        self._records = with_room(self._records, len(self.names) + len(new))
        self.table = self._records[: len(self.names)]
        self.arena = with_room(self.arena, self._arena_used + size)

    def row_of(self, name: str) -> int:
        if name not in self.rows:
            self.reserve([name])
            row = self.rows[name] = len(self.names)
            self.names.append(name)
            self.table = self._records[: row + 1]
            self._blank(row)
            self.table["block"]["start"][row] = self._arena_used
            self._arena_used += int(self.table["block"]["size"][row])
            self.table["order"]["wall"][row] = self.table["order"]["wall"][0]  # all have the ticks
            self.configure(name)
        return self.rows[name]

    def known_row(self, name: str) -> int:
        if name not in self.rows:
            raise ForewarnError(f"nothing has been received for the channel {name!r}")
        return self.rows[name]

    def newest_time(self, name: str) -> float:
        """Of its live samples; NaN before the first."""
        row = self.rows.get(name)
        return math.nan if row is None else float(self.table["limits"]["time"][row])

    def newest_among(self, names: Iterable[str]) -> float:
        """Of the samples on these channels' grids; minus infinity before the first."""
        times = self.table["grid"]["sample_time"][[self.rows[n] for n in names if n in self.rows]]
        return float(times.max(initial=-math.inf))

    def newest(self, name: str) -> tuple[float, float]:
        """`newest_time`, and its cadence or zero."""
        row = self.rows.get(name)
        cadence = 0.0 if row is None else self.table["grid"]["cadence"].item(row)
        return self.newest_time(name), cadence

    def limits_of(self, name: str) -> Channel:
        """The settings that hold its limits and states."""
        return self.mission.channel(self._lenders.get(name, name))

    def lend_limits(self, lenders: dict[str, str]) -> None:
        changed, self._lenders = self._lenders.items() ^ lenders.items(), lenders
        for name in self.rows.keys() & dict(changed):
            self.configure(name)

    def has_live(self, name: str) -> bool:
        return not math.isnan(self.newest_time(name))

    def least_heard(self, most: int | None) -> Iterator[str]:
        used = self.table["order"]["used"]
        rows = len(used) - 1 - np.argsort(used[::-1], kind="stable")
        rows = rows if most is None else rows[used[rows] <= most]
        return (self.names[row] for row in rows.tolist() if self.rows.get(self.names[row]) == row)

    def is_awaited(self, name: str) -> bool:
        """Whether it has had no live sample, and has not been reported for that."""
        row = self.rows.get(name)
        if row is None and name in self.mission.patterns:
            return not any(matches_channel(each, [name]) for each in self.rows)
        return row is None or not (self.has_live(name) or self.table["silence"]["stale"][row])

    def configure(self, name: str) -> None:
        """Apply the settings that may change without harm to what was learned."""
        settings, record = self.mission.channel(name), self.table[self.rows[name]]
        order, limits = record["order"], record["limits"]
        order["wait"], order["playback_depth"] = settings.reorder, settings.playback_depth
        record["silence"]["stale_after"] = settings.stale_after or 0
        record["rhythm"]["on_change"] = settings.on_change
        record["backfill"]["enabled"] = settings.learn_playback
        self.configure_model(record, name)
        self._link_peers(name)
        limits["ranges"] = self.mission_rules.span_of(self._lenders.get(name, name))
        limits["mode"] = self.mission_rules.modes.get(name, -1)
        limits["states"]["listed"] = self.mission_rules.states_of(self.limits_of(name))
        limits["persistence"] = self.mission_rules.persistence_of(name, self.limits_of(name))
        self.largest = Sizes(*map(max, self.largest, Sizes.of(settings)))
        limits["stillness"]["stuck_after"] = settings.stuck_after or 0
        limits["stillness"]["period"] = settings.period or 0
        limits["has_limits"] = self.limits_of(name).has_limits
        limits["far_horizon"] = math.inf if settings.far_horizon is None else settings.far_horizon
        for key in settings.warnings.__struct_fields__:
            limits[key] = getattr(settings.warnings, key)

    def reconfigure(self, mission: Mission, reshaped: list[int]) -> None:
        """The models in the `reshaped` rows start afresh."""
        old, rules = self.mission_rules, MissionRules(mission)
        self.mission, self.mission_rules = mission, rules
        for name in old.modes.keys() & rules.modes.keys() & self.rows.keys():
            rules.rules.modes[rules.modes[name]] = old.rules.modes[old.modes[name]]
        timed = {
            n: old.rules.persistence[self.persistence_row(n)]
            for n in self.rows
            if self.persistence_row(n)
        }
        if reshaped:
            self._reshape(reshaped)
        limits = self.table["limits"]  # a forgotten row must not point into the old rules
        limits["ranges"], limits["mode"], limits["states"]["listed"] = rules.span_of(""), -1, (0, 0)
        for name in self.rows:
            self.configure(name)
            if name in timed and (row := self.persistence_row(name)):
                rules.rules.persistence[row] = timed[name]

    def persistence_row(self, name: str) -> int:
        return int(self.table["limits"]["persistence"][self.rows[name]])

    def _reshape(self, rows: list[int]) -> None:
        paths = *OUTLIVES_SHAPE, "model.cursor.points"
        kept = {path: field_at(self.table, path)[rows] for path in paths}
        blocks = {row: self.memory(row) for row in set(self.rows.values()).difference(rows)}
        for row in rows:
            self._blank(row)
        for path, column in kept.items():
            field_at(self.table, path)[rows] = column
        self.table["model"]["cursor"]["changed_from"][rows] = -math.inf
        sizes = self.table["block"]["size"]
        self.table["block"]["start"], self._arena_used = sizes.cumsum() - sizes, int(sizes.sum())
        self.arena = np.zeros(self._arena_used)
        for row, memory in blocks.items():
            self.memory(row)[:] = memory

    def _blank(self, row: int) -> None:
        blank = blank_record(shape_of(self.mission.channel(self.names[row])))
        self.table[row : row + 1].view(np.uint8)[:] = blank.view(np.uint8)

    def _link_peers(self, name: str) -> None:
        group = self.mission.groups.get(self.mission.group_of(name) or "")
        peers = group.channels if group and group.ensemble else (name,)
        rows = [self.rows[peer] for peer in peers if peer in self.rows]
        backfill = self.table["backfill"]
        backfill["peers"][rows], backfill["next_peer"][rows] = len(rows), rows[1:] + rows[:1]

    def configure_model(self, record: Any, name: str) -> None:
        settings, model = self.mission.channel(name), record["model"]
        record["grid"]["max_gap"] = settings.max_gap
        record["grid"]["inferred"] = not settings.cadence
        record["grid"]["wrap"] = record["model"]["cursor"]["wrap"] = settings.wrap or 0
        model["ar_order"], model["custom_place"] = settings.ar_order, self._custom_place(name)
        model["method"] = (
            model["custom_place"] or OFFSET if self._method == CUSTOM else self._method
        )

    def _custom_place(self, name: str) -> int:
        """A ninth expert would slow every channel, so it takes the place of one that is idle."""
        if not (self.mission.channel(name).forecaster and self._method in (BLEND, CUSTOM)):
            return 0
        group = self.mission.groups.get(self.mission.group_of(name) or "")
        return LINE if group and group.ensemble else ENSEMBLE

    def note_texts(self, rows: Ints, texts: Mapping[int, str], codes: Floats) -> None:
        """After a live batch, keep the words behind the codes that the kernel has taken."""
        places = np.sort(list(texts))
        for place in places[self.table["limits"]["text"][rows[places]] == codes[places]].tolist():
            self.texts[self.names[rows[place]]] = texts[place]

    def close_alerts(self) -> None:
        """Make the kernels agree that no alert is open."""
        limits = self.table["limits"]
        self.table["silence"]["stale"] = limits["diverged"] = limits["stillness"]["open"] = False
        limits["estimates"]["warning"] = limits["estimates"]["trend"] = 0
        for data in ("live", "playback"):
            limits[data]["open"] = limits["states"][data]["open"] = False
            limits[data]["chatter"] = 0

    def withdraw_forecasts(self) -> None:
        """No channel has a forecast, or expects a crossing, until its model's next step."""
        estimates = self.table["limits"]["estimates"]
        self.table["model"]["has_forecast"] = False
        estimates["warning"] = estimates["trend"] = estimates["probability"] = 0
        estimates["soon_probability"] = 0
        estimates["time"] = estimates["earliest"] = estimates["latest"] = math.nan

    def forget(self, name: str) -> None:
        """The row stays until the engine is next restored, but is never stale or due again."""
        record = self.table[self.rows.pop(name)]
        record["limits"]["time"], record["model"]["cursor"]["points"] = math.nan, (0, 0)
        for count in ("used", "repeated", "late", "invalid", "held", "unconfirmed"):
            record["order"][count] = 0
        self.texts.pop(name, None)
        self._rows_of_names.clear()
        self._link_peers(name)

    def copy(self) -> "Channels":
        """A copy that is only to be stored."""
        other, rules = copy.copy(self), copy.copy(self.mission_rules)
        other.table, other.arena = copied(self.table), self.arena[: self._arena_used].copy()
        other.names, other.rows, other.texts = self.names[:], dict(self.rows), dict(self.texts)
        other.mission_rules = rules
        rules.rules = rules.rules._replace(
            modes=copied(rules.rules.modes), persistence=copied(rules.rules.persistence)
        )
        return other

    def memory(self, row: int) -> Floats:
        start, size = self.table["block"][row].item()
        return self.arena[start : start + size]
