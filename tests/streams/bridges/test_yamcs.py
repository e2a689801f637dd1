"""The bridge against a real Yamcs."""

import math
import os
import re
import shlex
import shutil
import struct
import time

import pytest

from monitor.core.errors import ForewarnError
from streams.bridges.yamcs.bookmark import Bookmark, read_bookmark
from streams.messages import Frame
from tests.support import local_run
from tests.support.data import FIXTURES, ROOT
from tests.support.services.processes import forewarn, wait_for
from tests.support.services.yamcs import (
    ADMIN,
    GUEST,
    Yamcs,
    database,
    packet,
    wide_database,
    wide_packets,
)
from tests.support.team import team_in

START, DAY, WIDE = 1_700_000_000.25, 86_400, 10_000
TEMP = "/SAT/temp"
BYTE = '<IntegerDataEncoding sizeInBits="8"/>'
TYPES = {
    "temp": """<FloatParameterType name="temp"><UnitSet><Unit>degC</Unit></UnitSet>
    <FloatDataEncoding sizeInBits="32"/><ValidRange maxInclusive="900"/><DefaultAlarm>
    <StaticAlarmRanges><WarningRange maxInclusive="30"/></StaticAlarmRanges></DefaultAlarm>
    </FloatParameterType>""",
    "mode": f"""<EnumeratedParameterType name="mode">{BYTE}<EnumerationList>
    <Enumeration value="0" label="SAFE"/></EnumerationList></EnumeratedParameterType>""",
    "_byte": f'<IntegerParameterType name="_byte" signed="false">{BYTE}</IntegerParameterType>',
    "adcs": """<AggregateParameterType name="adcs"><MemberList><Member name="x" typeRef="_byte"/>
    </MemberList></AggregateParameterType>""",
}
INSTANCES = ("values", "outage", "restart", "guest", "sat-1", "stopped")


@pytest.fixture(scope="module")
def yamcs(tmp_path_factory):
    databases = dict.fromkeys(INSTANCES, database(TYPES)) | {"wide": wide_database(WIDE)}
    with Yamcs(tmp_path_factory.mktemp("yamcs"), databases) as server:
        yield server


@pytest.fixture
def carry(yamcs, bridges, inbox, tmp_path):
    def start(instance, channels="temp", login=ADMIN):
        place = "--url", yamcs.url, "--instance", instance, "--bookmark", tmp_path / "place"
        return bridges.start("yamcs", *place, "--to", inbox.url, "--channels", channels, **login)

    return start


def packets(steps):
    return [packet(START + step, struct.pack(">fBB", step % 500, 0, 7)) for step in steps]


def frames(source, steps, playback=False):
    return [Frame(source, START + step, {TEMP: step % 500}, playback) for step in steps]


def is_recorded(yamcs, instance, count):
    route = f"archive/{instance}/packets?limit=1000&fields=generationTime"
    wait_for(lambda: len(yamcs.ask(route).get("packets", ())) >= count, "Yamcs to record them")


def test_values_come_with_their_times_and_validity_and_none_from_the_cache(yamcs, carry, inbox):
    yamcs.send("values", packets([-3 * DAY]))
    is_recorded(yamcs, "values", 1)
    carry("values", "temp,mode,adcs").healthy()
    yamcs.send("values", [*packets([1]), packet(START + 2, struct.pack(">fBB", 999, 0, 7))])
    first, second = inbox.has(2)
    assert first == Frame("values", START + 1, {TEMP: 1, "/SAT/mode": "SAFE", "/SAT/adcs.x": 7})
    assert math.isnan(second.values[TEMP])


def test_an_outage_and_its_dump_are_filled_in_despite_a_stray_time(yamcs, carry, inbox, tmp_path):
    bridge = carry("outage").healthy()
    yamcs.send("outage", packets([*range(50), DAY]))
    yamcs.send("outage", packets(range(-300, -200)), "dump")
    assert sorted(inbox.has(151), key=lambda frame: frame.time) == [
        *frames("outage", range(-300, -200), playback=True),
        *frames("outage", [*range(50), DAY]),
    ]
    inbox.stop()
    yamcs.send("outage", packets(range(50, 100)))
    bridge.reaches("samples_waiting", 50)
    bridge.kill()
    yamcs.send("outage", packets(range(100, 150)))
    yamcs.send("outage", packets(range(-5000, -4950)), "dump")
    is_recorded(yamcs, "outage", 301)
    inbox.start()
    carry("outage").healthy()
    yamcs.send("outage", packets(range(150, 200)))
    got = inbox.has(351)
    live = [frame for frame in got if not frame.playback and frame.time < START + DAY]
    assert live == frames("outage", range(200))
    assert {frame.time - START for frame in got if frame.playback} >= set(range(-5000, -4950))


def test_nothing_is_lost_or_repeated_when_the_instance_restarts(yamcs, carry, inbox):
    bridge = carry("restart").healthy()
    yamcs.send("restart", packets(range(50)))
    inbox.has(50)
    yamcs.restart("restart")
    yamcs.send("restart", packets(range(50, 100)))
    inbox.has(100)
    yamcs.send("restart", packets(range(100, 150)))
    assert inbox.has(150) == inbox.messages == frames("restart", range(150))
    assert bridge.count("outages_total", side="feed") == 1


def test_a_login_that_may_read_only_some_is_told_so_and_catches_up(yamcs, carry, inbox):
    bridge = carry("guest", "temp,mode", GUEST).healthy()
    assert (bridge.problems("not_readable"), bridge.problems("no_dumps")) == (1, 1)
    assert "may not read '/SAT/mode'" in bridge.log
    bridge.terminate()
    yamcs.send("guest", [packet(now := round(time.time()), struct.pack(">fBB", 5, 0, 7))])
    is_recorded(yamcs, "guest", 1)
    carry("guest", "temp,mode", GUEST)
    assert inbox.has(1) == [Frame("guest", now, {TEMP: 5})]


def test_ten_thousand_parameters_come_live_after_an_outage_and_in_a_dump(yamcs, carry, inbox):
    def send(steps, link="live"):
        yamcs.send("wide", [p for n in steps for p in wide_packets(START + n, n % 100, WIDE)], link)

    def samples():
        return {(f.time - START, n, v) for f in list(inbox.messages) for n, v in f.values.items()}

    bridge = carry("wide", "a_parameter*").healthy()
    send(range(4))
    bridge.reaches("samples_delivered_total", 4 * WIDE)
    bridge.terminate()
    send(range(4, 7))
    carry("wide", "a_parameter*").healthy()
    send([-1000], "dump")
    wait_for(lambda: len(samples()) >= 8 * WIDE, "every value")
    assert {(step, value) for step, _, value in samples()} == {
        (n, n % 100) for n in [-1000, *range(7)]
    }
    assert len(samples()) == 8 * WIDE


def test_the_manuals_three_commands_put_a_warning_in_yamcss_events(yamcs, bridges, tmp_path):
    text = (ROOT / "docs" / "yamcs.md").read_text().replace("http://127.0.0.1:8090", yamcs.url)
    first, second, third = re.search(r"```sh\n(.*?)```", text, re.DOTALL)[1].splitlines()
    command, _, file = first.partition(" > ")
    printed = forewarn(*shlex.split(command)[1:], env=os.environ | ADMIN)
    (tmp_path / file).write_text(printed.stdout)

    def events():
        return yamcs.ask("archive/sat-1/events?source=Forewarn&order=asc").get("events", [])

    def send(steps):
        cells = ((n, struct.pack(">fBB", local_run.warming(n), 0, 7)) for n in steps)
        yamcs.send("sat-1", [packet(START + 10 * n, fields) for n, fields in cells])

    tokens = team_in(users := tmp_path / "users.toml")
    logins = ADMIN | {"FOREWARN_TOKEN": tokens["feed"], "FOREWARN_VIEWER_TOKEN": tokens["viewer"]}
    second = [*shlex.split(second)[1:], "--users", users]
    with local_run.started(tmp_path, *second, cwd=tmp_path) as monitor:
        third = third.replace("http://127.0.0.1:8080", monitor.url)
        arguments = shlex.split(third.replace("yamcs.json", str(tmp_path / "yamcs.json")))[2:]
        bridge = bridges.start(*arguments, **logins).healthy()
        send(range(690))
        kind = "predicted_crossing raised"
        [warning] = wait_for(lambda: [e for e in events() if e["type"] == kind], "the warning")
        assert (warning["severity"], warning["extra"]["parameter"]) == ("WARNING", TEMP)
        assert "limit of 30" in warning["message"]
        bridge.kill()
        bridges.start(*arguments, **logins).healthy()
        send(range(690, 720))
        wait_for(lambda: "predicted_crossing confirmed" in (e["type"] for e in events()), "it")
    assert len({event["extra"]["id"] for event in events()}) == len(events())


def test_the_server_itself_goes_away_and_comes_back(yamcs, carry, inbox):
    bridge = carry("stopped").healthy()
    yamcs.send("stopped", packets(range(20)))
    inbox.has(20)
    yamcs.stop()
    bridge.loses("feed")
    yamcs.start()
    yamcs.send("stopped", packets(range(20, 60)))
    assert inbox.has(60) == frames("stopped", range(60))


def test_a_wrong_login_is_named(carry):
    bridge = carry("values", login=ADMIN | {"FOREWARN_YAMCS_PASSWORD": "hunter2"})
    bridge.until(lambda: "HTTP 401: check FOREWARN_YAMCS" in bridge.log, "the cause", 60)
    assert "hunter2" not in bridge.log


@pytest.mark.parametrize(("version", "received"), [(1, None), (2, START + 9)])
def test_a_stored_bookmark_opens_and_a_later_one_is_refused(tmp_path, version, received):
    path = shutil.copy(FIXTURES / "bridges" / f"bookmark-v{version}.json", tmp_path / "place")
    assert read_bookmark(path) == Bookmark(2, START, received)
    path.write_text('{"version": 3, "time": 1}')
    with pytest.raises(ForewarnError, match="unknown format version 3"):
        read_bookmark(path)
