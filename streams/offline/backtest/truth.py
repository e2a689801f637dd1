"""What really happened: all of an archive's valid samples, whether or not the engine hears them."""

from collections import defaultdict

import numpy as np

from monitor.core.arrays import Bools, Floats
from monitor.core.inputs import Batch
from monitor.core.times import DAY
from monitor.intake.derived import Derived
from monitor.intake.schema import LARGEST_LEARNED
from monitor.mission import Mission
from streams.archive.archive import Archive, rows_by_channel
from streams.archive.replay_inputs import replay_inputs
from streams.offline.backtest.episodes import Limit, Spans, runs_of
from streams.offline.backtest.judge import Judge
from streams.offline.backtest.series_file import SeriesFile

LONGEST_HOLE = 7  # days; a longer one counts as no more, or it would thin out the alerts a day


class Truth:
    def __init__(self, archive: Archive, mission: Mission) -> None:
        """The archive must have the mission's spellings."""
        made = [name for name, channel in mission.channels.items() if channel.terms]
        room = {name: stats.samples for name, stats in archive.channels.items()}
        self._file = SeriesFile(room | dict.fromkeys(made, 2 * archive.samples))
        self.series, self.counts = self._file.series, self._file.counts
        self.days = 0.0  # that the archive covers
        self._pieces: dict[Limit, list[Spans]] = defaultdict(list)
        self._unfinished: set[Limit] = set()
        judge, derived, latest = Judge(mission), Derived(mission), archive.start
        batches = (b for b in replay_inputs(archive, None, mission) if isinstance(b, Batch))
        for batch in map(derived.added_to, batches):
            judge.note_modes(batch)
            waits, latest = np.diff(batch.time, prepend=latest), batch.time[-1]
            self.days += float(np.minimum(waits / DAY, LONGEST_HOLE).sum())
            for name, rows in rows_by_channel(batch):
                rows = rows[np.isfinite(batch.value[rows])]
                times, values = batch.time[rows], batch.value[rows]
                if len(rows):
                    self._note_runs(name, times, judge.beyond(name, times, values))
                    usable = np.abs(values) <= LARGEST_LEARNED
                    self._file.append(name, times[usable], values[usable])
        # Of samples past each limit that was ever passed.
        self.runs = {
            limit: Spans(*map(np.concatenate, zip(*pieces, strict=True)))
            for limit, pieces in self._pieces.items()
        }
        self._pieces.clear()

    def _note_runs(self, name: str, times: Floats, beyond: Bools) -> None:
        for bound, flags in enumerate(beyond):
            limit = name, bound
            goes_on = limit in self._unfinished
            self._unfinished.discard(limit)
            if flags.any():
                runs = runs_of(times, flags)
                if goes_on and flags[0]:
                    self._pieces[limit][-1].end[-1] = runs.end[0]
                    runs = Spans(runs.start[1:], runs.end[1:])
                if len(runs.start):
                    self._pieces[limit].append(runs)
                if flags[-1]:
                    self._unfinished.add(limit)
