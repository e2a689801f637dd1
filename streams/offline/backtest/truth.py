"""What really happened: all of an archive's valid samples, whether or not the engine hears them."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from monitor.core.arrays import Bools, Floats
from monitor.core.inputs import Batch, Orbit
from monitor.core.structs import Table
from monitor.core.times import DAY
from monitor.intake.derived import Derived
from monitor.intake.orbit_channels import OrbitChannels
from monitor.intake.schema import LARGEST_LEARNED
from monitor.limits.persistence import SLACK
from monitor.limits.rules import MissionRules, with_codes
from monitor.limits.schema import SIGNS
from monitor.mission import Mission
from monitor.mission.limits import MOST_COUNTED
from streams.archive.archive import Archive, rows_by_channel
from streams.archive.matching import computed_for
from streams.archive.replay_inputs import replay_inputs
from streams.offline.backtest.episodes import Limit, Spans, edges_of
from streams.offline.backtest.series_file import SeriesFile

_SIGNS = np.array(SIGNS)[:, None]
LONGEST_HOLE = 7  # days; a longer one counts as no more, or it would thin out the alerts a day


class Judge:
    """Finds the samples that are past their limits, as the engine does, but a column at a time."""

    def __init__(self, mission: Mission) -> None:
        self._rules, self._settings = MissionRules(mission), mission.channel
        # Each mode's samples: times, values or text codes, and whether they are text.
        self._modes = [np.array([[-np.inf], [np.nan], [0.0]]) for _ in self._rules.modes]

    def note_modes(self, batch: Batch) -> None:
        """Call with each batch in turn, before its samples are judged."""
        if not self._modes:
            return
        texts = self._rules.texts_in(batch, self._settings)
        values, is_text = with_codes(batch.value, texts), np.zeros(len(batch), bool)
        is_text[list(texts)] = True
        self._modes = [samples[:, -1:] for samples in self._modes]
        for name, rows in rows_by_channel(batch):
            if (mode := self._rules.modes.get(name)) is not None:
                rows = rows[np.isfinite(values[rows])]
                new = batch.time[rows], values[rows], is_text[rows]
                self._modes[mode] = np.hstack([self._modes[mode], new])

    def beyond(self, name: str, times: Floats, values: Floats) -> tuple[Bools, Table]:
        """BOUNDS x samples: whether each sample is past the limit that held at its time.

        And for each sample, or for all, the limits, with what an alarm waits for.
        """
        first, count = self._rules.span_of(name)
        sets = self._rules.rules.ranges[first : first + count]
        chosen = np.full(len(times) if count > 1 else 1, count - 1)
        for place in reversed(range(count - 1)):
            chosen[self._holds(sets[place], times)] = place
        excess = _SIGNS * (values - sets["limits"][chosen].T)
        is_beyond = (excess > 0) | ((excess == 0) & (sets["inclusive"][chosen].T == 0))
        return is_beyond, sets[["violations", "lasts", "within"]][chosen]

    def _holds(self, limit_set: Table, times: Floats) -> Bools:
        holds: Bools = (limit_set["start"] <= times) & (times < limit_set["until"])
        first, count = limit_set["tests"].item()
        clause = np.zeros(len(times), bool)
        for test in self._rules.rules.tests[first : first + count]:
            samples = self._modes[test["mode"]]
            _, value, is_text = samples[:, samples[0].searchsorted(times, "right") - 1]
            within = (is_text == test["is_text"]) & (test["low"] <= value) & (value <= test["high"])
            clause |= ~np.isnan(value) & (within != test["negated"])
            if test["ends_clause"]:
                holds, clause = holds & clause, np.zeros(len(times), bool)
        return holds


def _with_derived(archive: Archive, mission: Mission) -> Iterator[Batch]:
    derived, orbit = Derived(mission), OrbitChannels()
    orbit.names.update(computed_for(archive))
    for given in replay_inputs(archive, None, mission):
        if isinstance(given, Orbit):
            orbit.ephemeris.take(given)
            derived.follow(orbit)
        elif isinstance(given, Batch):
            yield derived.added_to(given)


class Truth:
    def __init__(self, archive: Archive, mission: Mission) -> None:
        """The archive must have the mission's spellings."""
        made = list(mission.derived)
        # Computed channels count only where the mission lists them.
        self.unscored = set(computed_for(archive)).difference(mission.channels)
        made += [name for name in computed_for(archive) if name not in self.unscored]
        room = {name: stats.samples for name, stats in archive.channels.items()}
        self._file = SeriesFile(room | dict.fromkeys(made, 2 * archive.samples))
        self.series, self.counts = self._file.series, self._file.counts
        self.days = 0.0  # that the archive covers
        self._pieces: dict[Limit, list[Spans]] = defaultdict(list)
        self._open: dict[Limit, tuple[float, int]] = {}  # the latest sample's run: start and length
        self._latest: dict[Limit, Floats] = defaultdict(lambda: np.full(MOST_COUNTED, -np.inf))
        self.unalarmed: Counter[str] = Counter()  # runs past a limit that `violations` let pass
        judge, latest = Judge(mission), archive.start
        for batch in _with_derived(archive, mission):
            judge.note_modes(batch)
            waits, latest = np.diff(batch.time, prepend=latest), batch.time[-1]
            self.days += float(np.minimum(waits / DAY, LONGEST_HOLE).sum())
            for name, rows in rows_by_channel(batch):
                rows = rows[np.isfinite(batch.value[rows])]
                times, values = batch.time[rows], batch.value[rows]
                if len(rows) and name not in self.unscored:
                    self._note_runs(name, times, *judge.beyond(name, times, values))
                    usable = np.abs(values) <= LARGEST_LEARNED
                    self._file.append(name, times[usable], values[usable])
        # Of samples past a limit, that were long enough to alarm.
        self.runs = {
            limit: Spans(*map(np.concatenate, zip(*pieces, strict=True)))
            for limit, pieces in self._pieces.items()
        }
        self._pieces.clear()

    def _note_runs(self, name: str, times: Floats, beyond: Bools, needed: Table) -> None:
        for bound, flags in enumerate(beyond):
            limit = name, bound
            start, length = self._open.pop(limit, (0.0, 0))
            if not flags.any():
                continue
            first, end = edges_of(flags).reshape(-1, 2).T
            starts, lengths = times[first], end - first
            if flags[0] and length:
                starts[0], lengths[0] = start, lengths[0] + length
            if flags[-1]:
                self._open[limit] = starts[-1], lengths[-1]
            rules, ends = np.broadcast_to(needed, len(times))[end - 1], times[end - 1]
            alarms = (lengths >= rules["violations"]) & (ends - starts >= rules["lasts"] - SLACK)
            if needed["within"].any():
                is_dense = self._are_dense(
                    limit, times[flags], np.broadcast_to(needed, len(times))[flags]
                )
                has_dense = np.logical_or.reduceat(is_dense, np.cumsum(end - first) - (end - first))
                alarms = np.where(rules["within"] > 0, has_dense, alarms)
            self.unalarmed[name] += int((~alarms).sum())
            runs, pieces = Spans(starts[alarms], ends[alarms]), self._pieces.get(limit)
            if pieces and alarms[0] and pieces[-1].start[-1] == starts[0]:
                pieces[-1].end[-1], runs = runs.end[0], Spans(runs.start[1:], runs.end[1:])
            if len(runs.start):
                self._pieces[limit].append(runs)

    def _are_dense(self, limit: Limit, times: Floats, needed: Table) -> Bools:
        """Of samples past a limit: whether each is the last of enough within the time."""
        known = np.append(self._latest[limit], times)
        self._latest[limit] = known[-MOST_COUNTED:]
        first = MOST_COUNTED + np.arange(len(times)) + 1 - needed["violations"]
        return np.asarray(times - known[np.maximum(first, 0)] <= needed["within"] + SLACK)
