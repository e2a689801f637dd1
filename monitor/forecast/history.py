"""The sliding window of a channel's steps and of the predict beside them."""

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.core.structs import view
from monitor.forecast.predict import SAME_TIME, planned, read_run, unwind
from monitor.forecast.schema import Curves, Forecaster, Scratch


@kernel
def _move_to_front(array: Floats, start: int) -> None:
    for index in range(len(array) - start):
        array[index] = array[start + index]


@kernel
def remember_step(model: Forecaster, memory: Floats, scratch: Scratch) -> bool:
    """Append the present step. Says if older ones were dropped to make room."""
    history = model.history
    full = history.end == history.values.size
    if full:
        dropped = history.end - model.window
        _move_to_front(view(memory, history.times), dropped)
        _move_to_front(view(memory, history.values), dropped)
        _move_to_front(view(memory, history.predict), dropped)
        history.end = model.window
    view(memory, history.times)[history.end] = model.time
    view(memory, history.values)[history.end] = model.value
    if model.cursor.covered:
        newest = planned(model, scratch, model.max_shift)
        view(memory, history.predict)[history.end + 2 * model.max_shift] = newest
    history.end += 1
    return full


@kernel
def reread_predict(model: Forecaster, memory: Floats, curves: Curves) -> None:
    """Replace the history's copy of the predict, and count the steps it now covers."""
    cursor, end, reach = model.cursor, model.history.end, model.max_shift
    times, predict = view(memory, model.history.times), view(memory, model.history.predict)
    begins = view(curves.times, cursor.points)[cursor.run_first] - SAME_TIME
    read_run(cursor, curves, times[0] - reach * model.cadence, model.cadence, predict[:reach])
    cursor.covered = 0
    for index in range(end):
        read_run(cursor, curves, times[index], 0.0, predict[reach + index : reach + index + 1])
        cursor.covered += times[index] >= begins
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
