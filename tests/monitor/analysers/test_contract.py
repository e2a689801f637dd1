"""What every analyser in the registry promises. A new kind needs an entry in `TABLES`."""

import json
import re
import subprocess
import sys
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from pathlib import Path

import msgspec
import numpy as np
import pytest

from monitor.analysers.registry import KINDS, check_models
from monitor.core.errors import FormatError
from monitor.core.inputs import Batch
from monitor.core.packing import pack, unpack
from monitor.engine import Engine
from monitor.engine.recording import record_steps
from monitor.mission import parse_mission
from streams.runtime.compiling import prepare
from streams.storage.models import save_models
from tests.support.orbits import ORBIT, batch, orbit_of, orbits

# Each kind's part of a mission, and a setting that nothing learned can outlive.
TABLES = {
    "ensemble": (
        """[groups.heater]
        channels = ["heater"]
        ensemble = {{ members = 1, hidden = 6, min_steps = 200, history = 400, {} }}""",
        "window = 10",
    ),
    "outliers": (
        """[channels.heater]
        outliers = {{ trees = 9, learn = 8, window = 32, detectors = ["kmeans", "forest"], {} }}""",
        "points = 8",
    ),
    "patterns": (
        """[channels.heater]
        period = "32min"
        patterns = {{ warm_up = 12, {} }}""",
        "memory = 32",
    ),
}
FAULT_FROM = 30 * ORBIT

pytestmark = pytest.mark.parametrize("kind", KINDS)


def mission_text(kind, changed=False):
    table, change = TABLES[kind]
    table = table.format(change if changed else "").replace(",  }", " }")
    return f'defaults = {{ cadence = "1min" }}\n{table}'


def mission_of(kind, changed=False):
    return parse_mission(mission_text(kind, changed))


def trained_on(kind, values):
    recording = record_steps(mission_of(kind), ["heater"], [batch(values)])
    model = KINDS[kind].trainer(mission_of(kind), "heater", recording, lambda _: None)
    return {f"{kind}/heater": model}


@cache
def models_of(kind, seed=0):
    return trained_on(kind, orbits(40, seed=seed))


def faulty():
    """Usual orbits with a gap, and then a ripple that stays."""
    values = orbits(56)
    values[150:190] = np.nan
    values[FAULT_FROM:] += np.sin(np.arange(len(values) - FAULT_FROM) / 1.3)
    return batch(values)


def restored(engine, mission=None, **options):
    return Engine.restore(mission or engine.mission, engine.snapshot(), **options)


def status(engine, kind):
    return engine.status("heater").analysers[kind]


def stream(kind, cuts=(), restores=False, **options):
    """Everything that a user could see of a run, and the last snapshot."""
    engine, whole, seen = Engine(mission_of(kind), **options), faulty(), ([], [])
    for start, end in pairwise([0, *cuts, len(whole)]):
        output = engine.feed(whole.take(slice(start, end)))
        seen[0].extend(output.alerts)
        seen[1].extend(output.records)
        engine = restored(engine, **options) if restores else engine
    forecast = engine.forecast("heater").value.tolist()
    return *seen, forecast, status(engine, kind), engine.snapshot()[f"{kind}/heater"]


def alerting(kind, **options):
    """An engine whose analyser has just raised an alert, and that alert."""
    engine, whole = Engine(mission_of(kind), **options), faulty()
    for start in range(0, len(whole), ORBIT // 2):
        if alerts := engine.feed(whole.take(slice(start, start + ORBIT // 2))).alerts:
            assert [(a.kind, a.state) for a in alerts] == [(KINDS[kind].alert_kind, "raised")]
            return engine, alerts[0]
    pytest.fail("the fault raised nothing")


def first_events(engine):
    return [(alert.alert, alert.state) for alert in engine.feed(Batch.of([])).alerts]


@pytest.mark.parametrize("is_trained", [False, True])
@pytest.mark.parametrize("restores", [False, True])
def test_cuts_restores_and_a_training_thread_change_nothing(kind, is_trained, restores):
    models = models_of(kind) if is_trained else {}
    expected = stream(kind, models=models)
    assert KINDS[kind].alert_kind in {alert.kind for alert in expected[0]}
    # Single steps through the first training, and random cuts elsewhere.
    cuts = {*range(215, 245, 5), *range(318, 330), *np.random.default_rng(0).integers(1, 1700, 25)}
    with ThreadPoolExecutor(1) as executor:
        assert stream(kind, sorted(cuts), restores, models=models, executor=executor) == expected


def test_a_snapshot_at_any_step_neither_waits_for_training_nor_loses_it(kind):
    class Stalled(Executor):
        """The training of a process that is about to die."""

        def submit(self, *_):
            return Future()

    whole, unbroken = faulty().take(slice(0, 420)), Engine(mission_of(kind))
    unbroken.feed(whole)
    engine = Engine(mission_of(kind), executor=Stalled())
    for step in range(len(whole)):
        engine.feed(whole.take(slice(step, step + 1)))
        if status(engine, kind)["phase"] == "training":
            break
    engine = restored(engine)
    engine.feed(whole.take(slice(step + 1, None)))
    assert engine.snapshot()[f"{kind}/heater"] == unbroken.snapshot()[f"{kind}/heater"]


@pytest.mark.parametrize("size", [0, 1, 1e300])
def test_status_gauges_and_alerts_are_json_without_nan(kind, size):
    engine, whole = Engine(mission_of(kind)), faulty()
    whole.value[FAULT_FROM // 2 :] *= size
    for start in range(0, len(whole), 50):
        alerts = engine.feed(whole.take(slice(start, start + 50))).alerts
        shown = status(engine, kind)
        assert json.loads(json.dumps(shown, allow_nan=False)) == shown
        json.dumps(
            [msgspec.to_builtins(alerts), [g.value for g in engine.gauges()]], allow_nan=False
        )


def test_a_restart_keeps_an_open_alert(kind):
    engine, raised = alerting(kind, models=models_of(kind))
    for models in models_of(kind), {}:
        heir = restored(engine, models=models)
        assert (first_events(heir), heir.open_alerts()) == ([], [raised])
        assert status(heir, kind) == status(engine, kind)


def test_changed_settings_start_afresh_and_clear_the_alert_even_after_a_second_restart(kind):
    engine, raised = alerting(kind)
    heir = restored(restored(engine, mission_of(kind, changed=True)))
    assert first_events(heir) == [(raised.alert, "cleared")]
    assert status(heir, kind)["phase"] in ("gathering", "learning")


def test_an_analyser_that_is_switched_off_has_its_alert_cleared(kind):
    engine, raised = alerting(kind)
    heir = restored(engine, parse_mission('defaults = { cadence = "1min" }'))
    assert first_events(heir) == [(raised.alert, "cleared")]


@pytest.mark.parametrize("had_a_model", [False, True])
def test_a_retrained_model_replaces_what_was_learned_once(kind, had_a_model):
    engine, raised = alerting(kind, models=models_of(kind) if had_a_model else {})
    newer = models_of(kind, seed=5)
    heir = restored(engine, models=newer)
    assert first_events(heir) == [(raised.alert, "cleared")]
    assert status(heir, kind)["model"] == "trained"
    heir.feed(faulty().take(slice(1400, 1600)))
    assert status(restored(heir, models=newer), kind) == status(heir, kind)


def test_a_model_for_other_settings_is_set_aside_with_a_notice(kind):
    engine = Engine(mission_of(kind, changed=True), models=models_of(kind))
    engine.feed(batch(orbits(1)))
    assert status(engine, kind)["model"] is None
    assert "forewarn train" in status(engine, kind)["notice"]


def with_one_part_spoiled(content):
    """Copies in which one array is cut short, of another type or no array."""
    if isinstance(content, np.ndarray):
        yield from (content[..., :0], content[None], np.zeros(content.shape, np.int8), None)
    elif isinstance(content, dict):
        for key, part in content.items():
            yield from (content | {key: spoiled} for spoiled in with_one_part_spoiled(part))
    elif isinstance(content, list):
        for at, part in enumerate(content):
            for spoiled in with_one_part_spoiled(part):
                yield [*content[:at], spoiled, *content[at + 1 :]]


def test_a_damaged_model_is_refused_by_name_before_any_sample(kind):
    [(key, sound)] = models_of(kind).items()
    _, stored_as, version, _ = msgspec.msgpack.decode(sound)
    contents = [{}, 3, *with_one_part_spoiled(unpack(stored_as, version, sound))]
    assert len(contents) > 20
    for damaged in b"", b"junk", sound[:-100], *(pack(stored_as, version, c) for c in contents):
        for start in prepare, lambda mission, models: Engine(mission, models=models):
            with pytest.raises(FormatError, match=f"^{key}: .*damaged.*forewarn train"):
                start(mission_of(kind), {key: damaged})


def test_a_damaged_model_that_the_mission_does_not_use_stops_nothing(kind):
    models = models_of(kind) | {f"{kind}/other": b"junk", "context": b"junk"}
    check_models(mission_of(kind), models)
    assert status(alerting(kind, models=models)[0], kind)["model"] == "trained"


@pytest.mark.parametrize("size", [65535, -1e60, 1e300])
def test_wild_values_in_an_archive_do_not_blind_a_model(kind, size):
    archive = orbits(40, seed=0)
    archive[[70, 200, 270, 340, 1100]] = size * np.array([1, 3, 9, 27, 81])
    _, raised = alerting(kind, models=trained_on(kind, archive))
    assert orbit_of(raised) == pytest.approx(
        orbit_of(alerting(kind, models=models_of(kind))[1]), abs=1
    )


def test_warming_up_compiles_every_kernel_that_a_stream_needs(kind):
    script = f"""
from tests.monitor.analysers.test_contract import *
def signatures():
    modules = [m for name, m in sys.modules.items() if name.startswith("monitor.analysers")]
    found = [each for module in modules for each in vars(module).values()]
    return {{(each, signature) for each in found for signature in getattr(each, "overloads", ())}}
prepare(mission_of({kind!r}), {{}})
before = signatures()
stream({kind!r})
assert before and signatures() == before, signatures() - before
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_run_with_a_damaged_model_stops_with_one_line(kind, tmp_path):
    (tmp_path / "mission.toml").write_text(mission_text(kind))
    save_models(tmp_path, {f"{kind}/heater": b"junk"})
    options = ["--mission", "mission.toml", "--models", ".", "--port", "0"]
    program = [Path(sys.executable).with_name("forewarn"), "run", *options]
    ended = subprocess.run(program, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert ended.returncode == 1
    assert re.fullmatch(f"forewarn: {kind}/heater: .*damaged.*\n", ended.stderr)
