"""Trained models, and snapshots of this release and earlier ones."""

import pytest

from monitor.analysers.base import Recording
from monitor.analysers.patterns.training import train_patterns
from monitor.core.errors import ForewarnError
from monitor.core.packing import pack, unpack
from monitor.mission import parse_mission
from tests.support.cycles import (
    USUAL,
    analyser_of,
    events,
    events_of,
    mission_text,
    part,
    split_after,
    steps_of,
    telemetry,
)
from tests.support.data import FIXTURES

STORED = FIXTURES / "patterns"


def trained(shapes):
    recording = Recording(steps_of(*telemetry(shapes, seed=1)), None, None)
    mission = parse_mission(mission_text())
    return {"patterns/temp": train_patterns(mission, "temp", recording, lambda _: None)}


def test_a_trained_model_judges_from_the_first_cycle():
    assert events_of(["peak"], models=trained(USUAL)) == [(0, "raised", "shape")]


def test_a_model_for_another_period_is_set_aside_with_the_reason():
    status = analyser_of(trained(USUAL), period=50).status()
    assert status["phase"] == "learning"
    assert "another period" in status["notice"]


def test_training_needs_a_whole_cycle():
    recording = Recording(part(steps_of(*telemetry(USUAL)), 0, 30), None, None)
    with pytest.raises(ForewarnError, match="temp has no whole cycle"):
        train_patterns(parse_mission(mission_text()), "temp", recording, lambda _: None)


def test_the_stored_formats_of_version_1_still_open():
    _, after = split_after(39, [*USUAL, "peak"])
    keys = {"patterns": "{memory = 32}"}
    restored = analyser_of(**keys)
    restored.restore((STORED / "snapshot-1.bin").read_bytes())
    modelled = analyser_of({"patterns/temp": (STORED / "model-1.bin").read_bytes()}, **keys)
    for analyser in (restored, modelled):
        assert events(analyser.before_forecast(after), after) == [(40, "raised", "shape")]


def test_a_retrained_model_is_what_a_restored_analyser_remembers():
    old, new = analyser_of(trained(USUAL[:5])), analyser_of(trained(USUAL))
    new.restore(old.snapshot())
    assert (old.status()["remembered"], new.status()["remembered"]) == (5, 40)


@pytest.mark.parametrize(("given", "remembered"), [(USUAL, 43), (["square"] * 30, 30)])
def test_a_snapshot_without_a_digest_yields_only_to_a_model_it_did_not_start_from(
    given, remembered
):
    old = analyser_of(trained(USUAL))
    old.before_forecast(steps_of(*telemetry(USUAL[:3])))
    state = unpack("pattern snapshot", 1, old.snapshot())
    del state["digest"]
    new = analyser_of(trained(given))
    new.restore(pack("pattern snapshot", 1, state))
    assert new.status()["remembered"] == remembered
