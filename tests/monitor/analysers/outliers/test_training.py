import sys

import numpy as np
import pytest

from monitor.core.errors import ForewarnError
from tests.support.orbits import (
    NO_LSTM,
    ORBIT,
    batch,
    bumped,
    engine,
    feed,
    orbits,
    raised_in,
    run,
    status,
    train,
    usual_models,
)


@pytest.fixture
def no_deep_extra(monkeypatch):
    usual_models()
    monkeypatch.delitem(sys.modules, "monitor.analysers.outliers.deep")
    for name in "jax", "equinox", "optax":
        monkeypatch.setitem(sys.modules, name, None)


def test_training_is_seeded():
    assert train(orbits(60, seed=0)) == usual_models()
    assert train(orbits(60, seed=0), "seed = 1") != usual_models()


def test_with_no_model_the_streams_start_is_learned():
    running, values = engine(models={}), bumped(orbits(30), 22)
    assert feed(running, batch(values[: 8 * ORBIT])) == []
    assert status(running)["phase"] == "learning"
    assert status(running)["progress"] == pytest.approx(0.5, abs=0.05)
    assert raised_in(feed(running, batch(values))) == [22]
    assert status(running)["model"] == "stream"
    assert "lstm" in status(running)["detectors"]


@pytest.mark.usefixtures("no_deep_extra")
def test_without_the_deep_extra_the_others_run_and_the_user_is_told(caplog):
    models = train(orbits(60, seed=0))
    assert "forewarn[deep]" in caplog.text
    for given in models, {}:
        alerts, last = run(bumped(orbits(40), 30), models=given)
        assert raised_in(alerts) == [30]
        assert last["detectors"] == ["kmeans", "forest", "forecast", "stillness"]
        assert "forewarn[deep]" in last["notice"]


@pytest.mark.usefixtures("no_deep_extra")
def test_a_trained_autoencoder_runs_without_the_deep_extra():
    alerts, last = run(bumped(orbits(40), 30))
    assert alerts[-1].evidence["shares"]["lstm"] > 0
    assert last["notice"] is None


def test_a_model_for_another_window_is_set_aside_and_the_user_is_told():
    alerts, last = run(bumped(orbits(50), 45, height=3), "window = 64", NO_LSTM)
    assert raised_in(alerts) == [45]
    assert last["model"] == "stream"
    assert "forewarn train" in last["notice"]


@pytest.mark.parametrize("steps", [0, 1, ORBIT, 4 * ORBIT - 1])
def test_too_little_data_is_refused(steps):
    with pytest.raises(ForewarnError, match=r"heater has too little data .* 4 windows of 32 steps"):
        train(orbits(4)[:steps])


def test_the_least_data_is_enough():
    models = train(orbits(4), NO_LSTM)
    assert raised_in(run(bumped(orbits(60), 50, height=3), NO_LSTM, models=models)[0]) == [50]


def test_gaps_and_a_corrupt_sample_in_the_archive_do_not_blind_the_model():
    archive = orbits(60, seed=0)
    archive[500:508] = archive[900:1100] = np.nan
    archive[700] = 65535
    assert raised_in(run(bumped(orbits(40), 30), NO_LSTM, models=train(archive, NO_LSTM))[0]) == [
        30
    ]


def test_a_stream_unlike_its_archive_settles_without_an_alert():
    assert run(1.5 * orbits(60))[0] == []
