"""`forewarn run` on a spacecraft that is heard in passes."""

from playwright.sync_api import expect

from monitor.mission import parse_mission
from streams.messages import encode, messages_of
from streams.runtime.pool import EnginePool
from tests.support import passes
from tests.support.local_run import run
from tests.support.passes import MISSION_TEXT, ORBIT, START, as_frames, low_orbit, within_a_dump
from tests.support.scenario import alerts_in


def lines(messages):
    return b"\n".join(map(encode, messages))


def test_kills_in_the_middle_of_dumps_change_no_alert(tmp_path, page):
    frames = as_frames(low_orbit(orbits=12, drift=1), passes.newest_first)
    cuts = [0, within_a_dump(frames, 0.6), within_a_dump(frames, 0.8), len(frames)]
    for number in range(3):
        with run(tmp_path, "--data", tmp_path / "data", mission=MISSION_TEXT) as server:
            server.send(lines(frames[cuts[number] : cuts[number + 1]]))
            if number == 1:  # the first stop leaves a checkpoint, and this one a journal too
                server.process.kill()
            if number == 2:
                row = server.row("sat", "temp", 12 * 20)
                events, series = (
                    server.get("events"),
                    server.get("series", channel="temp", points=9999),
                )
                page.goto(f"{server.url}/#source=sat&channel=temp")
                expect(page.locator("#cards")).to_contain_text("% in its band")
    expected = alerts_in(EnginePool(parse_mission(MISSION_TEXT)).feed(frames))
    assert {event["state"] for event in expected} >= {"raised", "confirmed", "cleared"}
    assert {e["id"]: e for e in events} == {e["id"]: e for e in expected}
    assert (len(series["history"]), len(series["kept_forecast"])) == (len(frames), 190)
    assert (row["last_gap"]["samples"], row["awaiting_dump"]) == (190, False)


def test_history_pages_nobody_and_the_first_live_sample_finds_the_channel_ready(tmp_path, page):
    batch = low_orbit(orbits=6, swing=12)
    files = [
        passes.write_csv(batch.take(slice(at, at + 475)), tmp_path / f"{at}.csv") for at in (0, 475)
    ]
    mission = MISSION_TEXT + "[channels.cold]\nstale_after = '1d'\nlimits = { warning_high = 1 }"
    with run(tmp_path, "--history", *files, mission=mission) as server:
        plan = [{"start": START + n * ORBIT, "end": START + n * ORBIT + 600} for n in (5, 6)]
        server.send([{"source": "sat", "contacts": plan}])
        server.send(lines(messages_of("sat", batch.take(slice(950, 951)))))
        row = server.row("sat", "temp", 951)
        assert (row["phase"], row["next_contact"]) == ("ready", "2026-01-01T09:30:00.000Z")
        assert [event for event in server.get("events") if event["kind"] == "limit"] == []
        assert [source["source"] for source in server.get("sources")] == ["sat"]

        server.send([{"source": "sat", "time": START, "values": {"cold": 0}}])
        page.goto(f"{server.url}/#source=sat&channel=cold")
        expect(page.locator("#verdict")).to_contain_text("115 more steps")
        refused = server.post("telemetry", {"source": "sat", "contacts": [{"start": 5, "end": 5}]})
        assert refused.json["error"] == "contacts[0].end is not later than its start"
