"""What each release stored opens whole. `record.py` says how the stores were made.

Only what was stored is compared exactly, so that the forecaster is free to improve.
"""

import polars as pl
import pytest

import forewarn
from tests.release.spacecraft import (
    CHECKPOINT,
    END,
    ODD_ORBIT,
    ORBIT,
    SAFE_MODE,
    SOURCE,
    time_of,
    values_at,
    write_archive,
)
from tests.release.stores import CHANNELS, PANEL, unpack
from tests.release.topics import read
from tests.support.services import processes


def assert_kept(before, now, place="it"):
    """Everything in `before` is in `now`, which may have further fields."""
    if isinstance(before, dict):
        for key, value in before.items():
            assert_kept(value, now[key], f"{place}.{key}")
    elif isinstance(before, list):
        assert len(now) == len(before), place
        for number, pair in enumerate(zip(before, now, strict=True)):
            assert_kept(*pair, f"{place}[{number}]")
    else:
        assert now == (pytest.approx(before, 1e-12) if isinstance(before, float) else before), place


def only(fields, *keys):
    return {key: fields[key] for key in keys}


def events_of(store, channel, kind):
    """Oldest first."""
    return [e for e in store.later["events"][::-1] if (e["channel"], e["kind"]) == (channel, kind)]


def test_open_alerts_keep_their_ids_and_acknowledgements(store):
    def by_channel(alerts):
        return sorted(alerts, key=lambda alert: alert["channel"])

    opened = by_channel(store.opened["alerts"])
    assert [(a["channel"], a["kind"], a["acknowledged_by"]) for a in opened] == sorted(
        [
            ("bus_voltage", "limit", "power desk"),  # raised after the checkpoint
            ("heater_current", "limit", "night shift"),
            (store.release.warned, "predicted_crossing", ""),
        ]
    )
    for before, now in zip(by_channel(store.released["alerts"]), opened, strict=True):
        assert_kept(before | {"message": now["message"]}, now)


def test_each_open_alert_later_clears_under_the_same_id(store):
    cleared = {event["alert"] for event in store.later["events"] if event["state"] == "cleared"}
    assert {alert["alert"] for alert in store.released["alerts"]} <= cleared


def test_outages_and_shelves_last_and_each_outage_ends_under_its_id(store):
    before = store.released.get("outages", [])
    assert [a["acknowledged_by"] for a in before] == ["comms desk"] * 4 * store.release.outages
    assert_kept(before, store.later["outages"])
    assert_kept(store.released.get("shelves", []), store.later["shelves"])
    store.end_outages()


@pytest.mark.parametrize("channel", CHANNELS)
def test_a_channel_is_ready_at_once_and_as_the_release_left_it(store, channel):
    before, now = store.released["series"][channel], store.opened["series"][channel]
    assert now["status"]["phase"] == "ready"
    stored = ("counts", "cadence", "time", "value", "limits", "basis", "shift", "scale", "offset")
    assert_kept(only(before["status"], *stored), now["status"])
    if channel != "bus_voltage":  # whose latest samples are forecast again, by today's forecaster
        assert_kept(before["forecast"], now["forecast"])


def test_the_mode_still_chooses_the_limit_and_the_sum_goes_on(store):
    later = {name: series["status"] for name, series in store.later["series"].items()}
    assert later["heater_current"]["limits"] == {"warning_high": 2}
    terms = later["heater_current"]["value"] + later["wheel_current"]["value"]
    assert later["total_current"]["value"] == pytest.approx(terms)


def test_no_sample_is_lost_or_read_twice(store):
    counts = [series["status"]["counts"] for series in store.later["series"].values()]
    assert {(each["used"], each["repeated"]) for each in counts} == {(END, 0)}


@pytest.mark.parametrize("channel", ["tank_pressure", "battery_temp"])
def test_a_crossing_is_warned_of_with_no_warm_up(store, channel):
    """The tank ramps on an inferred cadence. The battery follows the predict that was stored."""
    warning = events_of(store, channel, "predicted_crossing")[0]
    assert warning["raised"] < events_of(store, channel, "limit")[0]["raised"]


def test_analysers_keep_what_they_learned(store):
    def learned(shown):
        panel = shown["series"]["panel_temp"]["status"]["analysers"]
        ensemble = shown["series"]["wheel_speed"]["status"]["analysers"]["ensemble"]
        return [
            only(ensemble, "phase", "model", "members"),
            only(panel["outliers"], "phase", "model", "detectors", "windows", "oddest"),
            only(panel["patterns"], "phase", "model", "cycles", "remembered", "last"),
        ]

    assert_kept(learned(store.released), learned(store.opened))
    for kind in ("outlier", "pattern"):
        assert events_of(store, "panel_temp", kind), f"the odd orbit raised no {kind} alert"


def test_the_pattern_library_keeps_its_classes_and_labels(store):
    assert store.opened["classes"]["classes"][0]["label"] == "eclipse"
    assert_kept(store.released["classes"], store.opened["classes"])


def test_the_webhook_gets_what_it_was_owed_and_nothing_twice(store):
    receiver, owed = store.receiver, store.released["undelivered"]
    assert (len(owed), len(store.released["delivered"])) == store.release.events
    processes.wait_for(lambda: any(e["state"] == "cleared" for e in receiver.events), "new events")
    assert sorted(receiver.ids[: len(owed)]) == owed
    assert not {*owed, *store.released["delivered"]} & set(receiver.ids[len(owed) :])


def test_the_view_keeps_its_history_and_events(data):
    for channel in CHANNELS:
        before = data.released["series"][channel]["history"]  # thinned
        whole = data.client.api("series", source=SOURCE, channel=channel, points=2 * END)["history"]
        now = {sample["time"]: sample for sample in whole}
        assert (len(before) > 40, len(now)) == (True, END)
        assert_kept({sample["time"]: sample for sample in before}, now, channel)
    assert [e["id"] for e in data.opened["events"]] == [e["id"] for e in data.released["events"]]


def test_no_event_is_written_to_the_alerts_topic_again(topics):
    ids = [dict(record.headers)["id"] for record in read(topics.client.cluster, "forewarn.alerts")]
    assert len(ids) == len(set(ids)) > 5


def test_the_patterns_command_reads_the_library(release, tmp_path):
    done = processes.forewarn("patterns", unpack(release, "data", tmp_path), "--classes")
    assert "eclipse (31)" in done.stdout, done.stderr


def test_trained_models_judge_a_new_source_with_no_training(release, tmp_path):
    models = forewarn.load_models(unpack(release, "models", tmp_path))
    engine = forewarn.Engine(forewarn.load_mission(release.mission), SOURCE, models=models)
    steps = range(ODD_ORBIT.start - 8 * ORBIT, END)  # enough to settle, and too few to learn
    rows = [(name, time_of(n), value) for n in steps for name, value in values_at(n).items()]
    alerts = engine.feed(forewarn.Batch.of(rows)).alerts
    assert {"outlier", "pattern"} <= {a.kind for a in alerts if a.channel == PANEL["channel"]}
    panel, wheel = engine.status("panel_temp").analysers, engine.status("wheel_speed").analysers
    assert {analyser["model"] for analyser in (*panel.values(), *wheel.values())} == {"trained"}
    assert "lstm" in panel["outliers"]["detectors"]
    assert [member["steps"] for member in wheel["ensemble"]["members"]] == [SAFE_MODE] * 3


def test_a_plan_model_predicts_what_it_did(release, tmp_path):
    write_archive(tmp_path, range(SAFE_MODE, CHECKPOINT))
    options = [
        "--mission",
        release.mission,
        "--models",
        unpack(release, "models", tmp_path),
        "--out",
        "now.csv",
    ]
    done = processes.forewarn("predict", *options, "--context", "plan.csv", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    before, now = pl.read_csv(release.folder / "predict.csv"), pl.read_csv(tmp_path / "now.csv")
    assert now["time"].equals(before["time"])
    assert now["battery_temp"].to_list() == pytest.approx(list(before["battery_temp"]), abs=1e-3)
