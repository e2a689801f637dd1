"""Keeps forecasts until their outcome is known, then lets the models learn from them.

Neighbouring forecasts far ahead err alike, so only a few at a time are kept for each knot.
"""

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.core.structs import view
from monitor.forecast.band import calibrate
from monitor.forecast.blend import borrow_weights, fallback_expert, reweigh
from monitor.forecast.regression import baseline_expert, learn_lesson
from monitor.forecast.schema import (
    EXPERTS,
    FEATURES,
    PROBES,
    REGRESSION,
    SHARED,
    Knot,
    Model,
    Probe,
    Scratch,
)

EAGER = 100  # probes, after which a near knot makes do with every other step or so
GOLDEN = 0.6180339887498949
STRAY = 1.4  # twice the furthest share of the way to the next knot


@kernel
def _fill(model: Model, memory: Floats, desk: Scratch, probe: Probe, ahead: int) -> None:
    probe.due = model.steps + ahead + 1
    probe.blend, probe.scale = view(memory, model.forecast)[ahead], desk.scale[ahead]
    for expert in range(EXPERTS):
        probe.forecasts[expert] = desk.forecasts[expert, ahead]
        probe.spoke[expert] = desk.spoke[expert]
    probe.fallback = fallback_expert(model)
    probe.teaches = desk.spoke[REGRESSION]
    probe.baseline = desk.forecasts[baseline_expert(model), ahead]
    for index in range(SHARED):
        probe.features[index] = desk.shared_features[index]
    for index in range(FEATURES - SHARED):
        probe.features[SHARED + index] = desk.step_features[ahead, index]


@kernel
def _next_probe(model: Model, knot: Knot) -> int:
    """Uneven spacing, so that probes cannot lock onto one phase of a cycle."""
    spacing = knot.step / PROBES
    if knot.step > 1 and knot.launched > EAGER:
        spacing = max(spacing, 1.1)
    return model.steps + 1 + int(spacing * (0.75 + 0.5 * (model.steps * GOLDEN % 1)))


@kernel
def _probed_step(model: Model, index: int) -> int:
    """Every other probe strays towards a neighbouring knot.

    What holds at one step alone, as is easy to find in a cycle, could not be interpolated.
    """
    knot = model.knots[index]
    knot.launched += 1
    stray = (knot.launched * GOLDEN % 1 - 0.5) * STRAY * (knot.launched % 2 == 0)
    neighbour = model.knots[
        min(index + 1, model.knot_count - 1) if stray > 0 else max(index - 1, 0)
    ]
    return int(knot.step + int(abs(stray) * (neighbour.step - knot.step)))


@kernel
def launch_probes(model: Model, memory: Floats, desk: Scratch) -> None:
    for index in range(model.knot_count):
        knot: Knot = model.knots[index]
        if model.steps >= knot.next_probe:
            for probe in knot.probes:
                if not probe.due:
                    step = _probed_step(model, index)
                    _fill(model, memory, desk, probe, step - 1)
                    probe.on_knot = step == knot.step
                    knot.next_probe = _next_probe(model, knot)
                    break


@kernel
def score_probes(model: Model, desk: Scratch, measured: bool) -> None:
    """Learn from the probes now due. They lapse if this step was not really measured."""
    for index in range(model.knot_count):
        knot: Knot = model.knots[index]
        if index:
            borrow_weights(knot, model.knots[index - 1])
        for probe in knot.probes:
            if probe.due == model.steps:
                probe.due = 0
                if measured:
                    if probe.on_knot:
                        calibrate(knot, probe, model.value)
                    reweigh(knot, probe, model.value, desk)
                    if probe.teaches:
                        learn_lesson(knot, probe, model.value, desk)


@kernel
def drop_probes(model: Model) -> None:
    """Give up all forecasts still awaiting an outcome."""
    model.paths.issued[:] = 0
    for knot in model.knots:
        for probe in knot.probes:
            probe.due = 0
