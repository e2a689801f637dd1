"""Turns a history into the rows that members learn from and are weighed on, less wild values."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from monitor.analysers.ensemble.design import Design
from monitor.analysers.ensemble.history import GroupHistory, cut_rows
from monitor.core.arrays import Bools, Floats, Ints
from monitor.signal.spikes import ranges_away
from monitor.signal.tuning import WILD

LONGEST_SPIKE = 3  # steps
SPIKE = 30.0  # times the usual step
OUT_OF_RANGE = 3.0  # times the usual range
MOST_EPISODES = 5  # what comes more often, such as a heater's pulse, is the channel's behaviour
MOST_ROWS = 8000
MOST_LEADS = 48  # a longer horizon is learned at this many leads and interpolated between them
PARTS, VALIDATION_PARTS = 10, (3, 8)  # whole runs of rows, as neighbours are nearly copies
OLD_SHARE = 0.1  # of the rows, at most, may date from before a drift's onset


def without_spikes(history: GroupHistory, onset: Ints) -> GroupHistory:
    """A copy without wild values, which would set a member's scales and spoil all that it learns.

    What is usual is taken from the steps from `onset` on.
    """
    series = history.series.copy()
    for channel, (first, end) in enumerate(zip(history.first, history.end, strict=True)):
        steps = np.arange(first, end)
        slots = steps % series.shape[2]
        for values in series[channel]:
            known = np.isfinite(values[slots])
            own, recent = slots[known], steps[known] >= onset[channel]
            if recent.sum() > 2 * LONGEST_SPIKE:
                values[own[_spikes(values[own], recent)]] = np.nan
    return history._replace(series=series)


def _spikes(values: Floats, recent: Bools) -> Bools:
    """All wild values; and, while they are rare, brief departures and those far out of range."""
    usual_step = np.quantile(np.abs(np.diff(values[recent])), 0.75)
    departure = np.abs(values - median_filter(values, 2 * LONGEST_SPIKE + 1, mode="mirror"))
    away = ranges_away(values, values[recent])
    odd = (departure > SPIKE * usual_step) | ((away > OUT_OF_RANGE) & recent)
    episodes = np.count_nonzero(np.diff(odd & (away <= WILD), prepend=False)) / 2
    is_rare = episodes <= MOST_EPISODES and usual_step > 0  # a switch has no usual step
    spikes: Bools = (away > WILD) | (odd & is_rare)
    return spikes


class TrainingSet(NamedTuple):
    """A row for each frame: the windows before it, and what each channel did next."""

    leads: Ints  # 0 is the channel's step in the frame itself
    windows: Floats  # rows x channel x series x window
    changes: Floats  # rows x channel x series x lead: from the window's level; NaN if unknown
    held_out: Bools  # the rows kept for validation


def prepare_training_set(
    design: Design, history: GroupHistory, start: Ints, onset: Ints
) -> TrainingSet:
    """Use each channel's steps from the number `start` on, and mostly those from `onset` on."""
    history = without_spikes(history, onset)
    recent = _thinned(_frame_times(history, onset, history.end), MOST_ROWS)
    old = _thinned(_frame_times(history, start, onset), int(OLD_SHARE * len(recent)))
    moments = np.concatenate([old, recent])
    ends = np.empty((len(moments), len(start)), np.int64)
    windows = np.empty((*ends.shape, 2, design.settings.window))
    cut_rows(history, moments, ends, windows)
    leads = _leads(design)
    changes = np.stack(
        [_changes(history, channel, moments, steps, leads) for channel, steps in enumerate(ends.T)],
        axis=1,
    )
    part = np.arange(len(recent)) * PARTS // len(recent)
    held_out = np.concatenate([np.zeros(len(old), np.bool_), np.isin(part, VALIDATION_PARTS)])
    return TrainingSet(leads, windows, changes, held_out)


def _frame_times(history: GroupHistory, starts: Ints, ends: Ints) -> Floats:
    """When frames began: the earliest step in each cadence of the fastest channel."""
    spans = zip(history.time, np.maximum(starts, history.first), ends, strict=True)
    times = np.unique(
        np.concatenate(
            [ring.take(np.arange(start, end), mode="wrap") for ring, start, end in spans]
        )
    )
    frames = np.round((times - times[:1]) / history.cadence.min())
    return times[np.unique(frames, return_index=True)[1]]


def _thinned(moments: Floats, most: int) -> Floats:
    """At most so many, picked at random: a fixed stride could fall in step with an orbit."""
    return moments[np.sort(np.random.default_rng(0).permutation(len(moments))[:most])]


def _leads(design: Design) -> Ints:
    if design.horizon <= MOST_LEADS:
        return np.arange(design.horizon + 1)
    spaced = np.linspace(0, design.horizon**0.5, MOST_LEADS) ** 2
    return np.union1d(spaced.round(), design.scored_leads).astype(np.int64)


def _changes(
    history: GroupHistory, channel: int, moments: Floats, steps: Ints, leads: Ints
) -> Floats:
    """Rows x series x lead, where `steps` numbers the step that follows each row's window."""
    capacity = history.time.shape[1]
    ahead = steps[:, None] + leads
    slots = ahead % capacity
    known = (ahead < history.end[channel]) & (history.age[channel, slots] > leads)
    known &= ~history.filled[channel, slots]
    in_frame = history.time[channel, slots[:, 0]] < moments + history.cadence.min()
    known &= (known[:, 0] & in_frame & (steps > history.first[channel]))[:, None]
    series = history.series[channel]
    changes = series[:, slots] - series[:, (steps - 1) % capacity, None]
    return np.where(known, changes, np.nan).swapaxes(0, 1)
