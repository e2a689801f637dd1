import numpy as np
import pytest

from monitor.analysers.ensemble.design import Design
from monitor.analysers.ensemble.ensemble import Ensemble
from monitor.analysers.ensemble.members import chosen
from monitor.analysers.ensemble.model import EnsembleModel
from tests.support.drifting import KEYS
from tests.support.ensemble_rig import GROUP, mission_of, orbits, run


def with_a_bad_member(stored, errors):
    """The second member's forecasts are five strides too high."""
    model = EnsembleModel.from_bytes(stored)
    model.members.output_bias[1].reshape(3, -1)[:, 1:] += 5
    model.errors[:] = np.array(errors)[:, None, None]
    return model.to_bytes()


def weights(stored, keys, frames):
    status = run(orbits(frames, 3), f"{KEYS}, grow = false, {keys}", stored).analyser.status()
    return [member["weight"] for member in status["members"]]


def test_the_mean_ignores_errors(model):
    assert weights(with_a_bad_member(model, [1, 3]), 'combine = "mean"', 200) == [0.5, 0.5]


def test_fixed_weights_are_inverse_validation_errors_normalised(model):
    found = weights(with_a_bad_member(model, [3, 1]), 'combine = "weighted"', 200)
    assert found == pytest.approx([0.25, 0.75])


def test_dynamic_weights_move_to_the_better_member(model):
    assert weights(with_a_bad_member(model, [3, 1]), 'combine = "dynamic"', 200)[0] > 0.9


def test_dynamic_weights_are_renewed_only_every_so_many_steps(model):
    stored = with_a_bad_member(model, [1, 1])
    assert weights(stored, "reweigh_every = 25", 25) == [0.5, 0.5]
    assert weights(stored, "reweigh_every = 25", 26)[0] > 0.5


def test_a_forecast_is_the_weighted_sum_of_the_members(model):
    both, values = EnsembleModel.from_bytes(with_a_bad_member(model, [3, 1])), orbits(50, 3)
    keys = f'{KEYS}, combine = "weighted"'
    alone = [
        both._replace(members=chosen(both.members, [place]), errors=both.errors[[place]])
        for place in (0, 1)
    ]
    first, second, combined = (run(values, keys, m.to_bytes()).forecasts for m in (*alone, both))
    np.testing.assert_allclose(combined, 0.25 * first + 0.75 * second, atol=1e-9)


def test_the_least_useful_member_retires_but_not_the_newest_or_a_channels_only_one(model):
    members = chosen(EnsembleModel.from_bytes(model).members, np.zeros(4, int))
    members.covers[1:, 2] = False
    errors = np.ones((4, 3, 3)) * np.array([50, 1, 2, 99])[:, None, None]
    ensemble = Ensemble(Design.of(mission_of(3, KEYS), GROUP), members, errors)
    assert ensemble.most_useful(3).tolist() == [0, 1, 3]
