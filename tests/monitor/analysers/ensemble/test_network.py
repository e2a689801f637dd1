import numpy as np
import pytest

from monitor.analysers.ensemble.design import Design
from monitor.analysers.ensemble.history import VALUE, empty_history
from monitor.analysers.ensemble.inference import StepsWithPredicts, record_steps
from monitor.analysers.ensemble.members import ORDINARY_SURPRISE
from monitor.analysers.ensemble.model import EnsembleModel
from monitor.analysers.ensemble.network import (
    FIRST_STEP,
    GROWTH,
    SHRINKAGE,
    Perceptron,
    Rprop,
    ScaledRows,
    fit_network,
)
from monitor.analysers.ensemble.training_set import prepare_training_set
from tests.support.ensemble_rig import CADENCE, GROUP, mission_of, orbits, run, steps_of, train
from tests.support.scikit_networks import scikit_networks


def examples(inputs, targets):
    return ScaledRows(np.float32(inputs), np.float32(targets), np.ones(targets.shape, np.float32))


def test_rprop_speeds_up_while_the_sign_holds_and_rests_after_it_flips():
    weights = np.zeros(1, np.float32)
    rprop, moves = Rprop(weights), []
    for gradient in (1e-9, 1e9, -1, -1):
        before = weights[0]
        rprop.descend(np.float32([gradient]))
        moves.append((weights[0] - before) / FIRST_STEP)
    assert moves == pytest.approx([-1, -GROWTH, 0, GROWTH * SHRINKAGE], abs=1e-5)


def test_the_gradient_agrees_with_finite_differences():
    random = np.random.default_rng(0)
    rows = examples(random.normal(size=(12, 3)), random.normal(size=(12, 2)))
    rows.known[::3, 0] = 0
    network = Perceptron(3, 4, 2)
    network.weights[:] = random.normal(0, 0.5, len(network.weights))
    slopes = []
    for place, weight in enumerate(network.weights.copy()):
        errors = []
        for nudge in (0.01, -0.01, 0):
            network.weights[place] = weight + nudge
            errors.append(network.squared_error(rows) / 2)
        slopes.append((errors[0] - errors[1]) / 0.02)
    assert network.gradient(rows) == pytest.approx(slopes, abs=0.01)


def test_a_network_learns_what_no_line_can():
    random = np.random.default_rng(0)
    inputs = random.uniform(-2, 2, (1500, 2))
    targets = np.maximum(inputs[:, :1] - inputs[:, 1:], 0)  # a line leaves a quarter of this
    training, held_out = (
        examples(inputs[300:], targets[300:]),
        examples(inputs[:300], targets[:300]),
    )
    network = fit_network(training, held_out, 8, random)
    assert network.squared_error(held_out) / 300 < 0.05 * targets.var()


def test_the_kernel_forecasts_what_scikit_learn_does_with_the_same_weights():
    values, keys = orbits(500, 2), 'members = 3, hidden = 7, combine = "mean", grow = false'
    stored = train(values, keys)
    members = EnsembleModel.from_bytes(stored).members
    before, newest = values[-21:-1], values[-1]
    expected = []
    for member, network in enumerate(scikit_networks(members)):
        stride = members.stride[member]
        level = (before[-1] - members.centre[member]) / members.spread[member]
        inputs = np.vstack([level, np.diff(before, axis=0)[::-1] / stride]).T.reshape(1, -1)
        moves = network.predict(inputs).reshape(2, -1) * stride[:, None]
        surprise = newest - before[-1] - moves[:, 0]
        bounded = surprise.clip(-ORDINARY_SURPRISE * stride, ORDINARY_SURPRISE * stride)
        shifted = (before[-1] + surprise)[:, None] + moves + members.gain[member] * bounded[:, None]
        expected.append(shifted[:, 1:])
    found = run(values, keys, stored).forecasts[-1]
    assert found == pytest.approx(np.mean(expected, axis=0), abs=1e-5)


def test_a_training_set_pairs_each_window_with_what_followed_and_never_spans_a_gap():
    values = np.arange(300.0)[:, None] ** 2
    values[200:210] = np.nan
    steps, design = steps_of(values), Design.of(mission_of(1, "window = 3"), GROUP)
    history = empty_history(np.array([CADENCE]), 150)  # the ring has wrapped
    predict = np.full((len(steps), 1), np.nan)
    columns = steps.channel.copy(), steps.time, steps.value, steps.restart, steps.filled
    record_steps(history, StepsWithPredicts(*columns, predict))
    training_set = prepare_training_set(design, history, history.first, history.first)
    windows, changes = training_set.windows[:, 0, VALUE], training_set.changes[:, 0, VALUE]

    (row,) = np.flatnonzero(windows[:, 0] == 197**2)
    assert windows[row].tolist() == [197**2, 197**2 - 196**2, 196**2 - 195**2]
    assert changes[row, :2].tolist() == [198**2 - 197**2, 199**2 - 197**2]
    assert np.isnan(changes[row, 2:]).all()
    (row,) = np.flatnonzero(windows[:, 0] == 211**2)
    np.testing.assert_equal(windows[row], [211**2, 211**2 - 210**2, np.nan])
    assert np.isnan(changes[0]).all()  # the oldest step kept has no window
