"""What an archive says about its channels: units, cadence, gaps and which ones count."""

import re

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.structs import table
from monitor.core.times import Duration
from monitor.intake.copies import mark_copies
from monitor.intake.schema import LastFrame
from monitor.intake.tuning import LONGEST_PASS
from monitor.mission import Channel, Mission
from streams.archive.archive import Archive, rows_by_channel

BRIDGED_STEPS = 200  # longer than most losses of signal, in cadences

_RARE_GAPS = 3
_IN_PASSES = 0.25  # if this share of intervals would fit in a pass, the longer ones are gaps
_RUN_STEPS = 20  # so many in a row at another spacing are another rate, not gaps
_SEGMENT_STEPS = 3000
_OPENING_SAMPLES = 5000
_SAMPLES_IN_ALL = 4_000_000
_COUNTING_NAME = re.compile(r"count|cnt|total$|uptime", re.IGNORECASE)
_COUNTING_UNIT = re.compile(r"|counts?|[kmg]?i?b|bytes?|packets?|jiffies|ticks?|m?s", re.IGNORECASE)
UNSIGNED = "its highest values look like negative numbers that were read as unsigned"


def infer_mission(archive: Archive) -> Mission:
    """A mission with no limits, for an archive that came without one."""
    channels = {
        name: infer_channel(name, archive.channels[name].unit, times, values)
        for name, (times, values) in opening_series(archive, _OPENING_SAMPLES).items()
    }
    return Mission(channels=channels)


def infer_channel(name: str, unit: str, times: Floats, values: Floats) -> Channel:
    cadence, counter = cadence_of(times), _is_counter(name, unit, values)
    return Channel(unit=unit, cadence=cadence, counter=counter, max_gap=_max_gap(times, cadence))


def opening_series(archive: Archive, most: int) -> dict[str, tuple[Floats, Floats]]:
    """The first samples of every channel; fewer of each if there are very many channels."""
    most = min(most, max(200, _SAMPLES_IN_ALL // len(archive.channels)))
    wanted = {name: min(channel.samples, most) for name, channel in archive.channels.items()}
    pieces: dict[str, list[Floats]] = {name: [np.zeros((2, 0))] for name in wanted}
    for batch in archive.batches():
        for name, rows in rows_by_channel(batch):
            if len(rows := rows[: wanted[name]]):
                pieces[name].append(np.array([batch.time[rows], batch.value[rows]]))
                wanted[name] -= len(rows)
        if not any(wanted.values()):
            break
    return {name: without_copies(*np.hstack(parts)) for name, parts in pieces.items()}


def without_copies(times: Floats, values: Floats) -> tuple[Floats, Floats]:
    """A channel's samples, with each frame once however many stations heard it."""
    copies = np.zeros(len(times), bool)
    mark_copies(table(LastFrame, 1), np.array(times), np.array(values), copies)
    return times[~copies], values[~copies]


def cadences_in(archive: Archive) -> dict[str, float]:
    """Each channel's cadence, or zero if it has samples at only one time."""
    series = opening_series(archive, _OPENING_SAMPLES)
    return {name: cadence_of(times) or 0.0 for name, (times, _) in series.items()}


def cadence_of(times: Floats) -> Duration | None:
    """The usual spacing, as the roundest number that its jitter allows.

    >>> cadence_of(np.array([0, 9.988, 20.0, 29.99, 40.001, 500]))
    10.0
    """
    steps = np.diff(times)
    steps = steps[steps >= 1e-6]
    if not len(steps):
        return None
    if np.mean(steps <= LONGEST_PASS) >= _IN_PASSES:
        steps = steps[steps <= max(LONGEST_PASS, 2 * np.quantile(steps, _IN_PASSES / 2))]
    middle = np.partition(steps, (len(steps) - 1) // 2)[(len(steps) - 1) // 2]
    usual = steps[np.abs(steps - middle) <= 0.4 * middle]
    mean = float(usual.mean())
    if middle > 0.5 and abs(middle - round(middle)) < 1e-3 and abs(middle - mean) < 0.005 * mean:
        return Duration(round(middle))  # a few late samples have dragged the mean
    doubt = max(3 * float(usual.std()) / np.sqrt(len(usual)), 3e-7)
    candidates = (round(mean, places) for places in range(7))
    return Duration(next((c for c in candidates if c and abs(c - mean) <= doubt), round(mean, 6)))


def is_steady(times: Floats, cadence: float | None) -> bool:
    """Whether most samples keep to the cadence, and none keep to another for long."""
    steps = np.diff(times)
    steps = steps[steps >= 1e-6]
    if not cadence or np.mean(np.abs(steps - cadence) <= 0.4 * cadence) <= 0.6:
        return False
    whole_runs = len(steps) // _RUN_STEPS * _RUN_STEPS
    runs = steps[:whole_runs].reshape(-1, _RUN_STEPS) / cadence
    return not ((runs > 1.75).all(axis=1) | (runs < 1 / 1.75).all(axis=1)).any()


def _max_gap(times: Floats, cadence: float | None) -> int:
    """Long enough that recurring gaps seldom end a segment, as with samples sent on change."""
    gaps = np.sort(np.diff(times))[::-1] / (cadence or 1.0)
    gaps = gaps[gaps <= BRIDGED_STEPS]
    spared = max(_RARE_GAPS, int(gaps.sum() / _SEGMENT_STEPS))
    needed = int(np.ceil(gaps[spared])) if len(gaps) > spared else 0
    return max(needed, Channel().max_gap)


def _is_counter(name: str, unit: str, values: Floats) -> bool:
    """Whether the values only rise, but for a few resets. A warming temperature does not count."""
    values = values[np.isfinite(values)]
    if len(values) < 20 or values.min() < 0:
        return False
    is_whole = bool((values == np.rint(values)).all() and _COUNTING_UNIT.fullmatch(unit))
    steps = np.diff(values)
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    resets = np.count_nonzero(values[1:] < 0.5 * values[:-1])
    is_rising = rises >= 10 and resets <= 0.1 * rises and falls - resets <= 0.005 * rises
    return bool(is_rising and (is_whole or _COUNTING_NAME.search(name)))


def unsigned_turn(values: Floats) -> int | None:
    """2 to the number of bits, if the values look like signed ones that were read as unsigned.

    They then step gently through zero to the very top, and keep away from the middle.

    >>> unsigned_turn(np.array([3.0, 2, 1, 0, 255, 254, 253]))
    256
    """
    values = values[np.isfinite(values)]
    if len(values) < 3 or values.min() < 0:
        return None
    turn = next((2**bits for bits in (8, 12, 16, 24, 32) if values.max() < 2**bits), 0)
    is_top = values > turn / 2
    signed, changes = values - turn * is_top, np.diff(is_top)
    if not changes.any() or np.abs(signed).max() > 3 / 8 * turn or not np.ptp(values[is_top]):
        return None
    steps = np.abs(np.diff(signed))
    usual = np.quantile(np.append(steps[~changes], 0), 0.95)
    return turn if np.median(steps[changes]) <= 3 * usual + 1 else None
