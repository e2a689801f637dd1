"""Finds the samples that are past their limits, as the engine does, but a column at a time."""

import numpy as np

from monitor.core.arrays import Bools, Floats
from monitor.core.inputs import Batch
from monitor.core.structs import Table
from monitor.limits.rules import MissionRules, text_code
from monitor.limits.schema import SIGNS
from monitor.mission import Mission
from streams.archive.archive import rows_by_channel

_SIGNS = np.array(SIGNS)[:, None]


class Judge:
    def __init__(self, mission: Mission) -> None:
        self._rules = MissionRules(mission)
        # Each mode's samples: times, values or text codes, and whether they are text.
        self._modes = [np.array([[-np.inf], [np.nan], [0.0]]) for _ in self._rules.modes]

    def note_modes(self, batch: Batch) -> None:
        """Call with each batch in turn, before its samples are judged."""
        if not self._modes:
            return
        values, is_text = batch.value.copy(), np.zeros(len(batch), bool)
        codes = {text: text_code(text) for text in set(batch.states.values())}
        values[list(batch.states)] = [codes[text] for text in batch.states.values()]
        is_text[list(batch.states)] = True
        self._modes = [samples[:, -1:] for samples in self._modes]
        for name, rows in rows_by_channel(batch):
            if (mode := self._rules.modes.get(name)) is not None:
                rows = rows[np.isfinite(values[rows])]
                new = batch.time[rows], values[rows], is_text[rows]
                self._modes[mode] = np.hstack([self._modes[mode], new])

    def beyond(self, name: str, times: Floats, values: Floats) -> Bools:
        """BOUNDS x samples: whether each sample is past the limit that held at its time."""
        first, count = self._rules.span_of(name)
        sets = self._rules.rules.ranges[first : first + count]
        chosen = np.full(len(times) if count > 1 else 1, count - 1)
        for place in reversed(range(count - 1)):
            chosen[self._holds(sets[place], times)] = place
        excess = _SIGNS * (values - sets["limits"][chosen].T)
        return np.asarray((excess > 0) | ((excess == 0) & ~sets["inclusive"][chosen].T))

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
