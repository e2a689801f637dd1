"""What each kind of input does to an engine."""

import math

import numpy as np

from monitor.core.arrays import Ints
from monitor.core.inputs import (
    Batch,
    Label,
    Predict,
)
from monitor.core.outputs import Output
from monitor.engine.driver import Arrivals
from monitor.engine.ticks import NOTHING_DUE
from monitor.engine.workings import Workings
from monitor.forecast.constants import ENOUGH_PATHS
from monitor.intake.link import Link
from monitor.intake.schema import (
    CATCH_UP,
    FINISH,
    HISTORY,
    LIVE,
    PLAYBACK,
    PLAYBACK_TEXT,
    RELEASE,
    TEXT,
)
from monitor.limits.rules import text_code


def take_samples(workings: Workings, given: Batch, output: Output) -> None:
    given.check()
    for batch in workings.spellings.respell(given):
        _take_batch(workings, workings.derived.added_to(batch), output)


def _take_batch(workings: Workings, batch: Batch, output: Output) -> None:
    known = len(workings.channels.names)
    rows = workings.channels.rows_of(batch.names, batch.channel)
    is_live = not (batch.playback or batch.history)
    if is_live:
        workings.emitter.link.hear(float(batch.time[-1]))
    if workings.silences.absences.names:
        workings.silences.hand_over(set(batch.names))
    kinds = np.empty(len(rows), np.int64)
    kinds.fill(LIVE if is_live else HISTORY if batch.history else PLAYBACK)
    # Copies, so that the kernel meets one kind of array and is compiled once.
    times, values = batch.time.copy(), batch.value.copy()
    if batch.history:
        _rewind_the_young(workings, np.unique(rows[np.isfinite(values)]))
    elif batch.states:
        codes = {text: text_code(text) for text in set(batch.states.values())}
        kinds[list(batch.states)] = TEXT if is_live else PLAYBACK_TEXT
        values[list(batch.states)] = [codes[text] for text in batch.states.values()]
    workings.note_changes(rows)
    workings.driver.run(Arrivals(rows, kinds, times, values), output, known)
    if is_live and batch.states:
        workings.channels.note_texts(rows, batch.states, values)


def _rewind_the_young(workings: Workings, rows: Ints) -> None:
    """History may come after live samples. A model with little to lose starts again from it."""
    order, model = workings.channels.table["order"], workings.channels.table["model"]
    young = (model["steps"] <= model["window"]) | (model["paths"]["finished"] < ENOUGH_PATHS)
    first = (order["placed"] > 0) & (order["history_until"] == -math.inf)
    for row in rows[(young & first)[rows]].tolist():
        workings.spares.rewind_to_the_start(row)


def _order(workings: Workings, rows: Ints, kind: int, output: Output) -> None:
    """Send these channels an arrival that is an order, not a sample."""
    if len(rows):
        nothing = np.zeros(len(rows))
        workings.note_changes(rows)
        arrivals = Arrivals(rows, np.full(len(rows), kind), nothing, nothing)
        workings.driver.run(arrivals, output, len(workings.channels.names))


def take_predict(workings: Workings, predict: Predict) -> None:
    workings.predicts.take(predict)
    workings.outlooks.note_predict(predict.channel)
    if predict.channel in workings.channels.rows:
        workings.note_changes(workings.channels.rows[predict.channel])
        workings.silences.hand_over({predict.channel})
    for summed in workings.derived.predicts_after(
        predict, workings.predicts.times_of, workings.predicts.at
    ):
        take_predict(workings, summed)


def tick(workings: Workings, wall: float, output: Output) -> None:
    overdue = workings.silences.ticker.pass_time(workings.emitter.link, wall)
    if overdue is not NOTHING_DUE:
        _order(workings, overdue.held, RELEASE, output)
        _order(workings, overdue.dumped, CATCH_UP, output)
        workings.note_changes(np.concatenate([overdue.stale, overdue.unchanged]))
    workings.silences.report(overdue, wall, output)
    for alert in output.alerts:
        if alert.channel in workings.channels.rows:
            workings.note_changes(workings.channels.rows[alert.channel])


def take_label(workings: Workings, label: Label, output: Output) -> None:
    if label.channel in workings.channels.rows and math.isfinite(label.time):
        workings.note_changes(workings.channels.rows[label.channel])
        for analyser in workings.analysers.on(label.channel):
            analysed = analyser.label(label)
            output.records += analysed.records
            for finding in analysed.findings:
                output.alerts += workings.emitter.finding(finding)


def forget(workings: Workings, gone: set[str]) -> Output:
    alerts = workings.emitter.clear(lambda s: s.channel in gone, "is no longer watched here")
    workings.silences.absences.forget(gone)
    for name in gone & workings.channels.rows.keys():
        workings.changes.note(workings.channels.rows[name])
        workings.spares.release(workings.channels.rows[name])
        workings.channels.forget(name)
        workings.analysers.drop_for(name)
    alerts += workings.emitter.clear(workings.analysers.disowns, "is no longer analysed")
    return Output(alerts)


def finish(workings: Workings, output: Output) -> None:
    _order(workings, np.array(list(workings.channels.rows.values()), np.int64), FINISH, output)
    output.alerts += workings.silences.finish()
    output.alerts += workings.emitter.clear(bool, "has come to the end of its data")
    workings.emitter.link = Link()
    workings.channels.close_alerts()
    workings.outlooks.end_stories()
