"""The real yamcs-client, against a stand-in for the server."""

import math
import shutil

import pytest

from monitor.core.errors import ForewarnError
from streams.bridges.yamcs import read_bookmark
from streams.messages import Frame
from tests.support.data import FIXTURES
from tests.support.services.yamcs import INSTANCE, Yamcs, value

START = 1_700_000_000.25
TEMP = "/SAT/EPS/temp"


def command(yamcs, inbox, *others):
    return ["yamcs", "--url", yamcs.url, "--instance", INSTANCE, "--to", inbox.url, *others]


def test_values_come_with_their_generation_times_and_validity(bridges, inbox):
    cells = {TEMP: 24.9, "/SAT/mode": "SAFE", "/SAT/adcs": {"q": [0.5, 1.0]}, "/SAT/image": b"ab"}
    with Yamcs([*cells, "/SAT/x_raw", "/yamcs/jvm/memory"], key="k3y") as yamcs:
        arguments = command(yamcs, inbox, "--channels", "temp,mode,adcs,image,*_raw,memory")
        arguments += ["--exclude", "*_raw"]
        bridge = bridges.start(*arguments, FOREWARN_YAMCS_API_KEY="k3y").healthy()
        assert yamcs.subscribed == list(cells)
        yamcs.process(*(value(name, START, cell) for name, cell in cells.items()))
        yamcs.process(value(TEMP, START + 1, 1.0, "EXPIRED"))
        yamcs.process(value(TEMP, START + 2, 999.0, "INVALID"))
        first, second = inbox.has(2)
        expected = {TEMP: 24.9, "/SAT/mode": "SAFE", "/SAT/adcs.q[0]": 0.5, "/SAT/adcs.q[1]": 1.0}
        assert first == Frame(INSTANCE, START, expected)
        assert (second.time, math.isnan(second.values[TEMP])) == (START + 2, True)

        yamcs.has_archive = False
        yamcs.stop()
        yamcs.start()
        bridge.until(lambda: bridge.problems("not_replayed"), "the archive's refusal")
        yamcs.process(value(TEMP, START + 3, 25.0))
        assert inbox.has(3)[2] == Frame(INSTANCE, START + 3, {TEMP: 25.0})
        bridge.terminate()


def test_the_archive_fills_in_after_a_restart_of_yamcs_and_a_kill(bridges, inbox, tmp_path):
    with Yamcs([TEMP]) as yamcs:

        def process(steps):
            for step in steps:
                yamcs.process(value(TEMP, START + step, float(step)))

        arguments = command(yamcs, inbox, "--bookmark", tmp_path / "place")
        bridge = bridges.start(*arguments).healthy()
        process(range(50))
        inbox.has(50)
        yamcs.stop()
        bridge.loses("feed")
        process(range(50, 200))
        yamcs.start()
        inbox.has(200)
        assert len(inbox.messages) == 200

        inbox.stop()
        process(range(200, 250))
        bridge.reaches("samples_waiting", 50)
        bridge.kill()
        process(range(250, 300))
        inbox.start()
        bridges.start(*arguments).healthy()
        process(range(300, 350))
        assert inbox.has(350) == [Frame(INSTANCE, START + n, {TEMP: n}) for n in range(350)]


def test_a_stored_bookmark_opens_and_a_later_one_is_refused(tmp_path):
    path = shutil.copy(FIXTURES / "bridges" / "bookmark-v1.json", tmp_path / "place")
    assert read_bookmark(path) == START
    path.write_text('{"version": 2, "time": 1}')
    with pytest.raises(ForewarnError, match="unknown format version 2"):
        read_bookmark(path)
