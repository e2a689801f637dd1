"""The sliding window of a channel's steps and of the predict beside them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel, view_kernel
from monitor.core.structs import view
from monitor.forecast import tuning
from monitor.forecast.predict import planned, read_run, unwind
from monitor.forecast.schema import PHASES, Curves, Forecaster, Scratch


def window_of(model: Any, memory: Floats) -> Curves:
    """The steps that a model's record holds. Times are right to one part in PHASES of a cadence."""
    history = model["history"]
    phases = memory[history["phases"]["start"] :].view(np.int16)[: history["end"]]
    steps = 1 + np.diff(phases) / PHASES  # the difference wraps round
    ago = np.append(steps[::-1].cumsum()[::-1], 0.0)[: history["end"]]
    values = memory[history["values"]["start"] :][: history["end"]]
    return Curves(model["time"] - model["cadence"] * ago, values)


@view_kernel
def _phases(model: Forecaster, memory: Floats) -> NDArray[np.int16]:
    return view(memory, model.history.phases).view(np.int16)


@kernel
def _steps_after(phases: NDArray[np.int16], index: int) -> float:
    """From one step to the next, in cadences."""
    return 1 + int(np.int16(phases[index + 1] - phases[index])) / PHASES


@kernel
def _move_to_front(array: NDArray[Any], start: int) -> None:
    kept = array[start:]
    for index in range(len(kept)):
        array[index] = kept[index]


@kernel
def remember_step(model: Forecaster, memory: Floats, scratch: Scratch) -> None:
    """Append the present step."""
    history = model.history
    if history.end == history.values.size:
        dropped = history.end - model.window
        _move_to_front(_phases(model, memory), dropped)
        _move_to_front(view(memory, history.values), dropped)
        _move_to_front(view(memory, history.predict), dropped)
        history.end = model.window
    phase = model.time - model.cadence * np.floor(model.time / model.cadence)
    _phases(model, memory)[history.end] = round(PHASES * phase / model.cadence)
    view(memory, history.values)[history.end] = model.value
    if model.cursor.covered:
        newest = planned(model, scratch, model.max_shift)
        view(memory, history.predict)[history.end + 2 * model.max_shift] = newest
    history.end += 1


@kernel
def reread_predict(model: Forecaster, memory: Floats, curves: Curves) -> None:
    """Replace the history's copy of the predict, and count the steps it now covers."""
    cursor, end, reach = model.cursor, model.history.end, model.max_shift
    phases, predict = _phases(model, memory), view(memory, model.history.predict)
    begins = view(curves.times, cursor.points)[cursor.run_first] - tuning.SAME_TIME
    ago = 0.0
    for index in range(end - 1):
        ago += _steps_after(phases, index)
    start = model.time - (ago + reach) * model.cadence
    read_run(cursor, curves, start, model.cadence, predict[:reach])
    cursor.covered = 0
    for index in range(end):
        time = model.time - ago * model.cadence
        read_run(cursor, curves, time, 0.0, predict[reach + index : reach + index + 1])
        cursor.covered += time >= begins
        ago -= _steps_after(phases, index) if index + 1 < end else 0.0
    coming = predict[reach + end : 2 * reach + end]
    read_run(cursor, curves, model.time + model.cadence, model.cadence, coming)
    if cursor.wrap:
        unwind(predict[: 2 * reach + end], reach + end - 1, model.value, cursor.wrap)


@kernel
def move_level(model: Forecaster, memory: Floats, level: float) -> None:
    """Carry the past over to a new level, so that a lasting jump is not taken for motion."""
    values = view(memory, model.history.values)
    for index in range(model.history.end):
        values[index] = (values[index] - model.value) + level
    model.value = level


@kernel
def value_ago(model: Forecaster, memory: Floats, steps: float) -> float:
    """The value some steps ago, between steps too; the present one if that is out of reach."""
    whole = int(steps)
    index = model.history.end - 1 - whole
    if index < 1:
        return model.value
    values = view(memory, model.history.values)
    return float(values[index] + (steps - whole) * (values[index - 1] - values[index]))
