"""Finds the channels that do badly or make noise, and the mission key to try for each."""

from collections.abc import Callable, Iterator, Mapping
from math import tau
from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.outputs import BOUNDS, ChannelStatus
from monitor.core.times import format_duration
from monitor.intake.tuning import ODD_RATE
from monitor.mission import Channel, Mission
from monitor.signal.spectrum import period_of
from streams.archive.infer import UNSIGNED, cadence_of, infer_channel, unsigned_turn, without_copies
from streams.offline.backtest.accuracy import geometric_mean
from streams.offline.backtest.chart_data import outline
from streams.offline.backtest.episodes import Score
from streams.offline.backtest.summary import Advice, ChannelSummary
from streams.offline.backtest.truth import Truth

WORSE = 1.05  # times the baseline's RMSE
FEWEST_SCORED = 100
NOISY = 5  # alerts in all, and
NOISY_A_DAY = 1.0
MANY_MISSES = 5  # and more than were warned
FEWER = 0.8  # of the mistakes, for another threshold to be advised
MOST_ADVISED = 50  # channels, for each problem
_MOST_SEARCHED = 1_000_000
_OPENING = 20_000  # samples that are searched for a cause


class Remedy(NamedTuple):
    key: str
    text: str


_BY_KIND = {
    "limit": Remedy(
        "deadband",
        "If it hovers at a limit, give its `limits` a `deadband` wider than its noise.",
    ),
    "stale": Remedy("stale_after", "Lengthen `stale_after`, or set `on_change` if it is sent so."),
    "stuck": Remedy("stuck_after", "Lengthen `stuck_after`."),
    "predict_diverged": Remedy(
        "max_shift", "It often leaves its predict. If activities slip, raise `max_shift`."
    ),
    "drift": Remedy("drift_threshold", "Raise `drift_threshold` in its group's `ensemble`."),
    "outlier": Remedy("budget", "Lower `budget` in its `outliers`."),
    "pattern": Remedy("false_alarms", "Lower `false_alarms` in its `patterns`."),
    "trend": Remedy("outlook", "If its slow swings are of no interest, set `outlook = false`."),
}
_NO_CURE = Remedy("", "No other `raise_at` would have done better.")
_UNFORESEEABLE = Remedy(
    "",
    "Its past gave no sign of them, as when noise or a command takes a channel over, and no "
    "`raise_at` would have done better. Only a predict could foresee them.",
)
_UNEVEN = Remedy("cadence", "State the `cadence` at which it is sent, or set `on_change`.")
_COUNT_WITHIN = Remedy(
    "violations", 'To count them together, set `violations = { count = 3, within = "5min" }`.'
)
_WINDOW = Remedy("window", "No cause stands out. Try a shorter `window`, which forgets sooner.")


def noise_of(channel: ChannelSummary) -> dict[str, int]:
    """Alerts by kind. Warnings count if false, and each crossing may alarm once."""
    warnings, trends = channel.warnings, channel.trends
    return channel.events | {
        "predicted_crossing": warnings.warnings - warnings.true,
        "trend": trends.warnings - trends.true,
        "limit": max(channel.events.get("limit", 0) - warnings.crossings, 0),
    }


def advise(
    channels: Mapping[str, ChannelSummary],
    statuses: Mapping[str, ChannelStatus],
    mission: Mission,
    truth: Truth,
    days: float,
    thresholds: Callable[[str], Mapping[float, Score]],
) -> Iterator[Advice]:
    """The worst of each problem first. `thresholds` scores a channel at each `raise_at`."""
    notices = [(name, each.step_notice) for name, each in statuses.items() if each.step_notice]
    for name, notice in notices[:MOST_ADVISED]:
        spacing = cadence_of(_opening(truth, name)[0]) or 0.0
        yield Advice(
            name, "wrong_step", notice, *(_cadence(statuses[name].cadence, spacing) or _UNEVEN)
        )

    for name in (name for name in channels if not mission.channel(name).wrap):
        if turn := unsigned_turn(np.array(truth.series(name)[1][:_MOST_SEARCHED])):
            mend = f"If so, mend its decoding, or set `wrap = {turn}`."
            yield Advice(name, "unsigned", f"{UNSIGNED.capitalize()}.", "wrap", mend)

    for name in _worst({name: _unalarmed(name, truth) for name in channels}, MANY_MISSES):
        finding = (
            f"It went past a limit {truth.unalarmed[name]:,} times, each too briefly to alarm."
        )
        yield Advice(name, "unalarmed", finding, *_COUNT_WITHIN)

    ratios = {
        name: geometric_mean(channel.all_forecasts.ratio) or 0.0
        for name, channel in channels.items()
        if max(channel.all_forecasts.scored) >= FEWEST_SCORED
    }
    for name in _worst(ratios, WORSE):
        settings = mission.channel(name)
        remedy = _cause(name, settings, channels[name], truth) or _period(name, settings, truth)
        finding = f"Its RMSE is {ratios[name]:.2f} times the baseline's."
        yield Advice(name, "worse_than_baseline", finding, *(remedy or _WINDOW))

    noises = {name: noise_of(channel) for name, channel in channels.items()}
    totals = {name: sum(kinds.values()) for name, kinds in noises.items()}
    for name in (noisy := _worst(totals, max(NOISY, NOISY_A_DAY * days))):
        kind = max(noises[name], key=noises[name].__getitem__)
        finding = (
            f"It raised {sum(channels[name].events.values()):,} alerts, "
            f"{channels[name].events[kind]:,} of them {kind}."
        )
        cause = (
            _misreading(name, mission.channel(name), truth)
            if kind not in ("stale", "stuck")
            else None
        )
        if not cause and kind == "predicted_crossing":
            cause = _threshold(mission.channel(name), channels[name], thresholds(name)) or _NO_CURE
        yield Advice(name, "noisy", finding, *(cause or _BY_KIND.get(kind, _WINDOW)))

    unreached = {
        name: 1 - silence.scored / silence.samples
        for name, channel in channels.items()
        if (silence := channel.loss_of_signal) and silence.silences
    }
    for name in (short := _worst(unreached, 0.5)):
        finding = f"Its forecast reached only {1 - unreached[name]:.0%} of the silences."
        remedy = Remedy(
            "horizon",
            "Lengthen `horizon` to span the time between contacts, and state a `cadence` that "
            "makes that at most 2,000 steps.",
        )
        yield Advice(name, "short_horizon", finding, *remedy)

    missed = {
        name: found.crossings - found.warned
        for name, channel in channels.items()
        if 2 * (found := channel.notices).warned < found.crossings
        and channel.extent.share_ready
        and name not in noisy + short
    }
    for name in _worst(missed, MANY_MISSES):
        crossings = channels[name].warnings.crossings
        remedy = _cause(name, mission.channel(name), channels[name], truth)
        finding = f"{missed[name]:,} of its {crossings:,} crossings came with no warning."
        remedy = remedy or _threshold(mission.channel(name), channels[name], thresholds(name))
        if remedy:
            yield Advice(name, "unwarned", finding, *remedy)
        else:
            yield Advice(name, "unforeseeable", finding, *_UNFORESEEABLE)


def _threshold(
    settings: Channel, channel: ChannelSummary, scores: Mapping[float, Score]
) -> Remedy | None:
    """A `raise_at` that would have made clearly fewer mistakes, than were made and than its own."""
    made, stated = channel.warnings, settings.warnings.raise_at
    best = min(scores, key=lambda each: scores[each].mistakes)
    own = min(scores, key=lambda each: abs(each - stated))
    mistakes = made.crossings - made.warned + made.warnings - made.true
    fewest, to_beat = scores[best].mistakes, min(mistakes, scores[own].mistakes)
    if fewest >= min(FEWER * to_beat, to_beat - 1):
        return None
    return Remedy(
        "raise_at",
        f"With `raise_at = {best:g}` and no lower `raise_soon_at` in its `warnings`, its misses "
        f"and false warnings would have been about {fewest:,}, not {mistakes:,}.",
    )


def _worst(badness: Mapping[str, float], least: float) -> list[str]:
    bad = [name for name in badness if badness[name] >= least]
    return sorted(bad, key=lambda name: -badness[name])[:MOST_ADVISED]


def _unalarmed(name: str, truth: Truth) -> int:
    """How often `violations` kept back an alarm, if it let none through."""
    has_alarmed = any((name, bound) in truth.runs for bound in range(len(BOUNDS)))
    return 0 if has_alarmed else truth.unalarmed[name]


def _opening(truth: Truth, name: str) -> tuple[Floats, Floats]:
    times, values = truth.series(name)
    return without_copies(times[:_OPENING], values[:_OPENING])


def _cadence(step: float | None, spacing: float) -> Remedy | None:
    if step and spacing and not 1 / ODD_RATE < spacing / step < ODD_RATE:
        return Remedy("cadence", f'Set `cadence = "{format_duration(spacing)}"`, as it is sampled.')
    return None


def _misreading(name: str, settings: Channel, truth: Truth) -> Remedy | None:
    """Values that do not mean what they are taken to."""
    times, values = _opening(truth, name)
    if len(values) < FEWEST_SCORED or settings.wrap:
        return None
    jumps = np.abs(np.diff(values))
    for turn in (360, tau):
        wraps = jumps > 0.9 * turn
        is_smooth = not ((jumps > 0.1 * turn) & (jumps < 0.9 * turn)).any()
        if wraps.any() and is_smooth and np.ptp(values) <= 1.001 * turn:
            return Remedy("wrap", f"It looks like an angle: set `wrap = {turn:.7g}`.")
    whole = outline(truth, name, _OPENING)[:, 1]
    for extreme in (whole.max(), whole.min()):
        rest = whole[whole != extreme]
        is_far = len(rest) and 0 < 3 * np.ptp(rest) < np.abs(rest - extreme).min()
        if is_far and len(rest) > len(whole) / 4 and _unalarmed(name, truth) < MANY_MISSES:
            advice = f"If {extreme:.10g} means no reading, set `fill = [{extreme:.10g}]`."
            return Remedy("fill", advice)
    if not settings.counter and infer_channel(name, settings.unit, times, values).counter:
        return Remedy("counter", "It only rises, but for resets: set `counter = true`.")
    return None


def _cause(name: str, settings: Channel, channel: ChannelSummary, truth: Truth) -> Remedy | None:
    """Values that are misread, or else settings that do not suit the channel."""
    if remedy := _misreading(name, settings, truth):
        return remedy
    if remedy := _cadence(settings.cadence, cadence_of(_opening(truth, name)[0]) or 0.0):
        return remedy
    return _BY_KIND["predict_diverged"] if channel.events.get("predict_diverged") else None


def _period(name: str, settings: Channel, truth: Truth) -> Remedy | None:
    times, values = _opening(truth, name)
    spacing = cadence_of(times)
    if settings.period or not spacing or times[-1] - times[0] >= 2 * spacing * len(times):
        return None
    if period := period_of(times, values, spacing):
        return Remedy("period", f'It repeats: set `period = "{format_duration(period)}"`.')
    return None
