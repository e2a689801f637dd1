"""`forewarn train --context` and `forewarn predict`, as a user runs them."""

import csv
import gzip
import logging
import shutil

import numpy as np
import pytest
from typer.testing import CliRunner

from monitor.core.errors import ForewarnError
from monitor.core.times import seconds_of
from streams.cli.main import build_app
from streams.messages import decode
from streams.storage.models import load_models
from tests.support.data import FIXTURES
from tests.support.plant import START, STEP, lamp, rmse, temperature, write_csv
from tests.support.services.kafka import read_topic
from tests.support.services.processes import forewarn

STORED = FIXTURES / "context"
HOSTILE = "=</script><img src=x onerror=alert(1)>"
MISSION = f"""
[channels.total]
sum = ["temp", "{HOSTILE}"]

[groups."lamp/house"]
channels = ["total"]
context = ["lamp", "command"]
"""
TIMES, LEVEL = lamp(1000)
PLAN_TIMES, PLAN_LEVEL = lamp(300, seed=1, start=START + 1e7, low=0.1, high=0.9)


def run(*arguments):
    result = CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def read_rows(path):
    text = gzip.decompress(path.read_bytes()).decode() if path.suffix == ".gz" else path.read_text()
    header, *rows = csv.reader(text.splitlines())
    return header, np.array([[seconds_of(time), *map(float, rest)] for time, *rest in rows])


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flown")
    (folder / "mission.toml").write_text(MISSION)
    values = temperature(LEVEL)
    channels = {"temp": values, HOSTILE: -values, "mode": ["ON"] * len(values)}
    write_csv(folder / "telemetry.csv", TIMES, **channels)
    write_csv(folder / "lamp.csv", TIMES, lamp=LEVEL, unused=LEVEL[::-1])
    write_csv(folder / "commands.csv", TIMES[::50], command=["CAM_SNAP"] * 20)
    result = forewarn(
        *("train", "telemetry.csv", "--mission", "mission.toml", "--models", "models"),
        *("--context", "lamp.csv", "--context", "commands.csv"),
        cwd=folder,
    )
    assert result.returncode == 0, result.stderr
    assert "averaged RMSE" in result.stderr
    return folder


@pytest.fixture
def plan(tmp_path):
    return [
        write_csv(tmp_path / "plan.csv", PLAN_TIMES, lamp=PLAN_LEVEL),
        write_csv(tmp_path / "sent.csv", PLAN_TIMES[:1], command=["CAM_SNAP"]),
    ]


@pytest.fixture
def predict(flown, tmp_path, caplog):
    """Gives the header, the rows and the warnings."""

    def predict(*files, folder=flown, out="predict.csv", flags=()):
        with caplog.at_level(logging.WARNING):
            run(
                *("predict", "--mission", folder / "mission.toml", "--models", folder / "models"),
                *("--context", *files, "--out", tmp_path / out, *flags),
            )
        return *read_rows(tmp_path / out), caplog.messages

    return predict


def test_a_plan_becomes_a_predict_of_a_sums_terms_on_the_plans_own_times(predict, plan):
    header, rows, warnings = predict(*plan, out="new/predict.csv.gz")
    assert header == ["time", "temp", "'" + HOSTILE]
    assert rows[:, 0].tolist() == PLAN_TIMES.tolist()
    assert rmse((rows[:, 1] - temperature(PLAN_LEVEL))[72:]) < 0.1
    assert rmse(rows[:, 1] + rows[:, 2]) < 0.05
    assert warnings == []


def test_unknown_commands_and_values_out_of_range_are_named(flown, tmp_path):
    write_csv(tmp_path / "a.csv", PLAN_TIMES, lamp=np.where(np.arange(300) == 5, 7, PLAN_LEVEL))
    write_csv(tmp_path / "b.csv", PLAN_TIMES[:3], command=["CAM_SNAP", "CAM_ZOOM", "BURN"])
    result = forewarn(
        *("predict", "--mission", flown / "mission.toml", "--models", flown / "models"),
        *("--context", "a.csv", "--context", "b.csv", "--out", "out.csv"),
        cwd=tmp_path,
    )
    assert result.returncode == 0, result.stderr
    assert "commands not seen in training: 'BURN', 'CAM_ZOOM'\n" in result.stderr
    assert "'lamp' is outside the trained range" in result.stderr
    assert "in 1 of 300 rows, first at 2024-03-09T16:51:40.000Z" in result.stderr


def test_a_sparse_plan_is_filled_in_and_an_uneven_one_is_questioned(predict, tmp_path):
    times = PLAN_TIMES[[0, 20, 70, 95, 140]]
    _, rows, warnings = predict(write_csv(tmp_path / "few.csv", times, lamp=[0.5] * 5))
    assert np.diff(rows[:, 0]).max() <= STEP
    assert set(times) <= set(rows[:, 0])
    assert "no 'command'" in warnings[0]
    assert 'hold = ["lamp"]' in warnings[1]


def test_a_plan_that_lacks_a_series_is_refused(predict, plan):
    with pytest.raises(ForewarnError, match=r"no numbers for 'lamp'.*it holds 'command'"):
        predict(plan[1])


def test_inputs_are_not_overwritten_and_some_output_is_needed(predict, flown, plan):
    with pytest.raises(ForewarnError, match="would overwrite"):
        predict(*plan, out="plan.csv")
    with pytest.raises(ForewarnError, match="give --out FILE, or --kafka"):
        run("predict", "--mission", "m", "--models", flown, "--context", plan[0])


def test_a_changed_mission_and_a_missing_model_are_reported(predict, flown, plan, tmp_path):
    shutil.copytree(flown / "models", tmp_path / "models")
    (tmp_path / "mission.toml").write_text(MISSION + "context_model = { depth = 2 }")
    assert "train it again" in predict(*plan, folder=tmp_path)[2][0]
    (tmp_path / "mission.toml").write_text(MISSION.replace("lamp/house", "other"))
    with pytest.raises(ForewarnError, match="has no model context/other"):
        predict(*plan, folder=tmp_path)


def test_with_no_group_all_channels_are_learned_from_all_inputs(predict, tmp_path):
    (tmp_path / "mission.toml").write_text("[channels.count]\ncounter = true")
    values = temperature(LEVEL)
    write_csv(tmp_path / "all.csv", TIMES, temp=values, lamp=LEVEL, count=TIMES)
    context = write_csv(tmp_path / "lamp.csv", TIMES, lamp=LEVEL)
    run(
        *("train", tmp_path / "all.csv", "--mission", tmp_path / "mission.toml"),
        *("--models", tmp_path / "models", "--context", context),
    )
    header, rows, _ = predict(context, folder=tmp_path)
    assert list(load_models(tmp_path / "models")) == ["context"]
    assert header == ["time", "temp"]
    assert rmse((rows[:, 1] - values)[72:]) < 0.1


def test_training_names_an_input_that_no_file_holds(flown, tmp_path):
    with pytest.raises(ForewarnError, match="have no 'command'; they hold 'lamp', 'unused'"):
        run(
            *("train", flown / "telemetry.csv", "--mission", flown / "mission.toml"),
            *("--models", tmp_path, "--context", flown / "lamp.csv"),
        )


def test_kafka_gets_the_files_values_and_a_hole_for_a_long_gap(predict, tmp_path, cluster):
    kept = np.r_[0:100, 200:300]
    gappy = write_csv(tmp_path / "gappy.csv", PLAN_TIMES[kept], lamp=PLAN_LEVEL[kept])
    flags = "--kafka", cluster.address, "--prefix", cluster.prefix, "--source", "sat-1"
    _, rows, _ = predict(gappy, flags=flags)
    curves = [decode(record.value) for record in read_topic(cluster, cluster.topics.telemetry)]
    assert [(c.source, c.channel) for c in curves] == [("sat-1", "temp"), ("sat-1", HOSTILE)]
    sent = np.column_stack([curves[0].times, curves[0].values])
    assert np.isnan(sent[100, 1])
    assert np.delete(sent, 100, axis=0) == pytest.approx(rows[:, :2], rel=1e-8)


def test_the_report_draws_its_charts_offline_and_keeps_names_as_text(flown, page):
    page.goto((flown / "models" / "context-lamp%2Fhouse.html").as_uri())
    page.wait_for_function("document.querySelectorAll('.js-plotly-plot .main-svg').length >= 18")
    assert page.locator("h2").all_inner_texts() == [
        "Error on held-out steps",
        "Lag model",
        "Importance in boosting",
        "Training time",
    ]
    assert HOSTILE in page.locator("td").all_inner_texts()
    assert HOSTILE in page.locator(".ytick text").all_text_contents()
    assert page.locator("img").count() == 0


def test_a_model_of_format_1_still_predicts_the_same(predict):
    header, rows, warnings = predict(STORED / "plan", folder=STORED)
    expected_header, expected = read_rows(STORED / "predict.csv")
    assert (header, warnings) == (expected_header, [])
    assert rows[:, 1:] == pytest.approx(expected[:, 1:], abs=1e-3)
