"""The kernels that forecast: every network once a frame, then their weighted sum for each step."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from monitor.analysers.base import Steps
from monitor.analysers.ensemble.design import Design
from monitor.analysers.ensemble.history import (
    RESIDUAL,
    VALUE,
    GroupHistory,
    append,
    cut_windows,
    slot_of,
)
from monitor.analysers.ensemble.members import ORDINARY_SURPRISE, Members
from monitor.analysers.ensemble.scaling import scale_windows
from monitor.analysers.ensemble.weighting import MEMORY, Scores, await_scores, reweigh, score_step
from monitor.core.arrays import Bools, Floats, Ints, Singles
from monitor.core.kernels import clip, entry_point, kernel
from monitor.core.lanes import dot

UNITS_AT_ONCE = 4  # so that the outputs are read and written a quarter as often


class EnsembleFrame(NamedTuple):
    """What the networks made of the steps before one moment."""

    span: Floats  # the time of the newest step they saw, and the time when the frame is over
    ends: Ints  # by channel: the number of the step that lead 0 stands for
    windows: Floats  # channel x series x window
    moves: Singles  # member x (channel, lead), in strides
    inputs: Singles  # this and the rest are room to work in
    activations: Singles
    forecasts: Floats  # one step's forecasts: each member's, then the ensemble's
    total: Floats


class StepsWithPredicts(NamedTuple):
    """A batch of steps, as in `Steps`, with their predicts."""

    channel: Ints
    time: Floats
    value: Floats
    restart: Bools
    filled: Bools
    predict: Floats  # steps x lead, NaN where there is none

    def between(self, start: int, end: int) -> "StepsWithPredicts":
        return StepsWithPredicts._make(column[start:end] for column in self)


def with_predicts(
    design: Design,
    steps: Steps,
    predict_at: Callable[[str, Floats], Floats],
    predicted: Iterable[int],
    horizon: int,
) -> StepsWithPredicts:
    """Look up the predicts of the channels `predicted`, from each step to `horizon` steps on."""
    predict = np.full((len(steps), horizon + 1), np.nan)
    for channel in predicted if design.settings.residual else ():
        rows = np.flatnonzero(steps.channel == channel)
        if len(rows):
            times = steps.time[rows, None] + design.cadence[channel] * np.arange(horizon + 1)
            found = predict_at(design.channels[channel], times.ravel())
            predict[rows] = found.reshape(times.shape)
    columns = steps.channel, steps.time, steps.value, steps.restart, steps.filled, predict
    # Arrays of another layout would make numba compile the kernels again.
    return StepsWithPredicts._make(map(np.ascontiguousarray, columns))


def no_frame(members: Members, window: int) -> EnsembleFrame:
    count, channels, leads = members.gain.shape
    return EnsembleFrame(
        span=np.zeros(2),
        ends=np.full(channels, -1),
        windows=np.zeros((channels, 2, window)),
        moves=np.zeros_like(members.output_bias),
        inputs=np.zeros(channels * window, np.float32),
        activations=np.zeros_like(members.hidden_bias[0]),
        forecasts=np.zeros((count + 1, leads - 1)),
        total=np.zeros(leads - 1),
    )


@kernel
def _record(history: GroupHistory, steps: StepsWithPredicts, row: int) -> int:
    return append(
        history,
        steps.channel[row],
        steps.time[row],
        steps.value[row],
        steps.predict[row, 0],
        steps.restart[row],
        steps.filled[row],
    )


@kernel
def _open_frame(
    history: GroupHistory, members: Members, frame: EnsembleFrame, moment: float
) -> None:
    cut_windows(history, moment, frame.ends, frame.windows)
    frame.span[0], frame.span[1] = -np.inf, np.inf
    for channel, end in enumerate(frame.ends):
        frame.span[1] = min(frame.span[1], moment + history.cadence[channel])
        if end > history.first[channel]:
            frame.span[0] = max(frame.span[0], history.time[channel, slot_of(history, end - 1)])
    for member in range(len(members.covers)):
        scale_windows(
            frame.windows,
            members.series[member],
            members.centre[member],
            members.spread[member],
            members.stride[member],
            frame.inputs,
        )
        weights, bias = members.hidden_weights[member], members.hidden_bias[member]
        _activate(weights, bias, frame.inputs, frame.activations)
        weights, bias = members.output_weights[member], members.output_bias[member]
        _read_out(weights, bias, frame.activations, frame.moves[member])


@kernel
def _activate(weights: Singles, bias: Singles, inputs: Singles, activations: Singles) -> None:
    for unit in range(len(activations)):
        activations[unit] = np.tanh(bias[unit] + dot(inputs, weights[unit]))


@kernel
def _read_out(weights: Singles, bias: Singles, activations: Singles, outputs: Singles) -> None:
    for output in range(len(outputs)):
        outputs[output] = bias[output]
    odd = len(activations) % UNITS_AT_ONCE
    for unit in range(odd):
        for output in range(len(outputs)):
            outputs[output] += activations[unit] * weights[unit, output]
    for unit in range(odd, len(activations), UNITS_AT_ONCE):
        # Written out: kernels' loops are not unrolled, and only an innermost one is vectorised.
        some, rows = activations[unit:], weights[unit:]
        a, b, c, d = some[0], some[1], some[2], some[3]
        for at in range(len(outputs)):
            outputs[at] = (
                outputs[at] + a * rows[0, at] + b * rows[1, at] + c * rows[2, at] + d * rows[3, at]
            )


@kernel
def _ask_members(
    members: Members, frame: EnsembleFrame, channel: int, newest: Floats, predict: Floats
) -> None:
    """Each member's forecast for one channel. One that cannot give the whole horizon gives NaN."""
    forecasts, horizon = frame.forecasts, len(frame.total)
    first = channel * (horizon + 1)
    predict_sum = predict.sum()
    for member in range(len(members.covers)):
        series, stride = members.series[member, channel], members.stride[member, channel]
        level = frame.windows[channel, series, 0]
        lacks_predict = series == RESIDUAL and not np.isfinite(level + predict_sum)
        if lacks_predict or not members.covers[member, channel]:
            forecasts[member] = np.nan
            continue
        # The level plus the surprise.
        shifted = newest[series] - stride * frame.moves[member, first]
        surprise = shifted - level
        bounded = clip(surprise, -ORDINARY_SURPRISE * stride, ORDINARY_SURPRISE * stride)
        moves = frame.moves[member, first + 1 : first + 1 + horizon]
        gain = members.gain[member, channel, 1:]
        for ahead in range(horizon):
            forecasts[member, ahead] = shifted + stride * moves[ahead] + gain[ahead] * bounded
        if series == RESIDUAL:
            for ahead in range(horizon):
                forecasts[member, ahead] += predict[ahead + 1]


@kernel
def _combine(weights: Floats, forecasts: Floats, total: Floats) -> None:
    """Make the last row the weighted mean of the members that gave one; NaN if none did."""
    last = len(weights)
    forecasts[last] = 0
    total[:] = 0
    for member in range(last):
        if not np.isnan(forecasts[member, 0]):
            for ahead in range(len(total)):
                forecasts[last, ahead] += weights[member, ahead] * forecasts[member, ahead]
                total[ahead] += weights[member, ahead]
    for ahead in range(len(total)):
        forecasts[last, ahead] /= total[ahead]


@entry_point
def record_steps(history: GroupHistory, steps: StepsWithPredicts) -> None:
    """Keep steps without forecasting."""
    for row in range(len(steps.time)):
        _record(history, steps, row)


@entry_point
def forecast_steps(
    history: GroupHistory,
    members: Members,
    scores: Scores,
    frame: EnsembleFrame,
    reweigh_every: int,
    steps: StepsWithPredicts,
    forecasts: Floats,
) -> None:
    """Keep each step, score what was forecast for it, and forecast on from it.

    With `reweigh_every` zero, the weights stay as they are.
    """
    for row in range(len(steps.time)):
        channel, time = steps.channel[row], steps.time[row]
        if _record(history, steps, row) == 0:
            scores.pending[channel] = np.nan
            frame.ends[:] = -1
            continue
        step = history.end[channel] - 1
        newest = history.series[channel, :, slot_of(history, step)]
        score_step(scores, channel, step, np.nan if steps.filled[row] else newest[VALUE])
        scores.unweighed[channel] += 1
        if scores.unweighed[channel] == reweigh_every:
            reweigh(scores, channel, MEMORY)
        if frame.ends[channel] != step or not frame.span[0] < time < frame.span[1]:
            _open_frame(history, members, frame, time)
        _ask_members(members, frame, channel, newest, steps.predict[row])
        _combine(scores.weights[channel], frame.forecasts, frame.total)
        if not steps.filled[row]:
            await_scores(scores, channel, step, frame.forecasts)
        for ahead in range(forecasts.shape[1]):
            forecasts[row, ahead] = frame.forecasts[-1, ahead]
