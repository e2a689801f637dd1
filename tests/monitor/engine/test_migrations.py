"""Records as another release would have stored them."""

import lzma

import msgspec
import numpy as np
import pytest

from monitor.core.errors import FormatError
from monitor.core.packing import pack, unpack
from monitor.core.structs import describe, described
from monitor.engine import Engine
from monitor.engine.stored import migrations
from monitor.engine.stored.snapshot import VERSION
from tests.support.channels import engine_with, mission_with, noise, plan, predict, samples
from tests.support.data import FIXTURES

VALUES = plan(range(400)) + noise(400)


def learned():
    engine = engine_with()
    engine.feed(predict(plan(range(500))))
    engine.feed(samples(VALUES[:300]))
    return engine


def restored(change):
    """`change` edits the stored description, and may give a function that edits the record."""
    parts = learned().snapshot()
    head = unpack("engine state", VERSION, parts["engine"])
    channel = unpack("channel state", VERSION, parts["channel/x"])
    record = np.frombuffer(channel["record"], described(head["layouts"]["channel"])).copy()
    record = change(head["layouts"], record)
    head["layouts"]["channel"], channel["record"] = describe(record.dtype), record.tobytes()
    parts = {
        "engine": pack("engine state", VERSION, head),
        "channel/x": pack("channel state", VERSION, channel),
    }
    return Engine.restore(mission_with(), parts, "sat")


def later_forecast(engine):
    engine.feed(samples(VALUES[300:], 300))
    return engine.forecast("x").value


def with_grid_called_raster(layouts, record):
    renamed = {"raster" if name == "grid" else name: f for name, f in layouts["channel"].items()}
    return record.view(described(renamed))


def test_a_field_that_was_renamed_without_a_word_is_refused_not_blanked():
    with pytest.raises(FormatError, match=r"the field raster\.cadence"):
        restored(with_grid_called_raster)


def test_a_renamed_field_keeps_its_value(monkeypatch):
    monkeypatch.setitem(migrations.RENAMED, "raster", "grid")
    assert list(later_forecast(restored(with_grid_called_raster))) == list(
        later_forecast(learned())
    )


def test_a_dropped_field_is_passed_over(monkeypatch):
    def with_another_field(layouts, record):
        dtype = described({"old": "<f8"} | layouts["channel"])
        return np.frombuffer(bytes(8) + record.tobytes(), dtype)

    monkeypatch.setattr(migrations, "DROPPED", {"old"})
    assert list(later_forecast(restored(with_another_field))) == list(later_forecast(learned()))


def test_experts_are_matched_by_name():
    def in_reverse(layouts, record):
        leads, count = record["model"]["leads"], len(layouts["experts"])
        layouts["experts"].reverse()
        leads["weights"] = leads["weights"][..., ::-1].copy()
        leads["error_products"] = leads["error_products"][..., ::-1, ::-1].copy()
        for name in ("forecasts", "available"):
            leads["pending"][name] = leads["pending"][name][..., ::-1].copy()
        leads["pending"]["fallback"] = count - 1 - leads["pending"]["fallback"]
        return record

    assert list(later_forecast(restored(in_reverse))) == list(later_forecast(learned()))


def test_a_new_expert_and_a_new_feature_join_what_was_learned():
    def before_they_came(layouts, record):
        layouts["experts"][layouts["experts"].index("trend")] = "an older expert"
        layouts["features"][1][layouts["features"][1].index("kink")] = "an older feature"
        return record

    engine = restored(before_they_came)
    assert engine.status("x").phase == "ready"
    np.testing.assert_allclose(later_forecast(engine), later_forecast(learned()), atol=0.03)


def test_a_version_1_snapshot_opens_whole():
    mission = mission_with("horizon = 4\nwindow = 40\nmax_shift = 4\nlimits = { warning_high = 0 }")
    parts = msgspec.msgpack.decode((FIXTURES / "engine" / "snapshot-v1.msgpack").read_bytes())
    engine = Engine.restore(mission, parts, "sat")
    assert [alert.kind for alert in engine.open_alerts()] == ["limit"]
    assert engine.feed(samples(plan([300]), 300)).alerts == []
    assert (engine.status("x").phase, engine.counts().used) == ("ready", 301)
    np.testing.assert_allclose(engine.forecast("x").value, plan(range(301, 305)), atol=0.1)


@pytest.mark.parametrize("basis", ["with_predict", "without_predict"])
def test_a_model_stored_in_doubles_goes_on_as_it_did_in_its_own_release(basis):
    """The fixture has a version 2 snapshot after 690 steps, and what that release said next."""
    stored = lzma.decompress((FIXTURES / "engine" / "models-v2.msgpack.xz").read_bytes())
    released, values = msgspec.msgpack.decode(stored)[basis], plan(range(900)) + noise(900)
    engine = Engine.restore(mission_with("limits.warning_high = 24"), released["parts"], "sat")
    changes = []
    for step, probability in enumerate(released["probabilities"], 690):
        if curves := released["curves"].get(str(step)):
            forecast, tolerance = engine.forecast("x"), 0 if step == 690 else 0.02
            now = [forecast.value, forecast.low, forecast.high]
            np.testing.assert_allclose(now, curves, rtol=0, atol=tolerance)
        changes.append(abs(engine.status("x").crossings[0].probability - probability))
        engine._channels.table["model"]["calm_steps"] = 0  # that release learned at every step
        engine.feed(samples(values[step : step + 1], step))
    assert changes[0] < 1e-6
    # That release had no analogues, which now weigh in where there is no predict.
    assert max(changes) < 0.05 if basis == "with_predict" else np.mean(changes) < 0.1
