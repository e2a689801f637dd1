"""Margins and sisters across workers."""

from tests.support.scenario import published
from tests.support.services.processes import forewarn
from tests.support.sisters import MISSION, as_export, fleet


def test_any_worker_knows_the_whole_fleet_and_one_alert_names_the_odd_one(
    cluster, workers, tmp_path
):
    both = [workers.start(cluster, MISSION).ready() for _ in range(2)]
    as_export(fleet(0, failing=[3], loss=0.3, step=900.0)).write_csv(tmp_path / "fleet.csv")
    place = "--kafka", cluster.address, "--prefix", cluster.prefix, "--source-column", "satellite"
    done = forewarn("replay", tmp_path / "fleet.csv", "--history", *place)
    assert done.returncode == 0, done.stderr

    def named():
        return [event for event in published(cluster) if event["kind"] == "unlike_fleet"]

    both[0].until(named, "the alert")
    assert [(e["source"], e["channel"], e["state"]) for e in named()] == [
        ("sat-03", "battery_v", "raised")
    ]
    both[0].until(
        lambda: both[0].get("/api/v1/margins") == both[1].get("/api/v1/margins"), "margins"
    )
    assert len(both[1].get("/api/v1/margins")) == 36
