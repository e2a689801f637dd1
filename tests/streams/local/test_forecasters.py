import shutil
import time

import psutil
import pytest

from tests.support import forecasters
from tests.support.local_run import MISSION, frames, run, warming
from tests.support.services.processes import wait_for


def mission_with(folder, keys):
    shutil.copy(forecasters.__file__, folder / "mine.py")
    return f"{MISSION}[channels.temp]\nforecaster = {{ {keys} }}"


@pytest.mark.parametrize("fault", ["sleeps", "spins", "dies"])
def test_an_alarm_does_not_wait_for_a_forecaster_that_hangs(fault, tmp_path):
    keys = f'use = "mine:Faulty", args.fault = "{fault}", timeout = "1h"'
    with run(tmp_path, mission=mission_with(tmp_path, keys)) as server:
        server.send(frames("sat", range(100), temp=20))
        server.send(frames("sat", range(100, 110), temp=35))
        assert server.alert("sat", "limit")["channel"] == "temp"  # well within the hour
        assert "mine:Faulty" in server.alert("sat", "forecaster_failed")["message"]
        server.send(frames("sat", [110], temp=45))
        assert server.alert("sat", "limit", level="critical")
        children = psutil.Process(server.process.pid).children()
        children = [each for each in children if "forecaster_process" in str(each.cmdline())]
        assert children or fault == "dies"
        server.process.kill()
        assert psutil.wait_procs(children, 30)[1] == []


def test_one_that_hangs_for_one_source_goes_on_for_another(tmp_path):
    keys = 'use = "mine:Faulty", args.fault = "sleeps", timeout = "1s"'
    with run(tmp_path, mission=mission_with(tmp_path, keys)) as server:
        server.send(frames("bad", range(30), temp=26))
        steps = iter(range(10_000))

        def is_back():
            step = next(steps)
            server.send(frames("bad", [30 + step], temp=26) + frames("good", [step], temp=20))
            time.sleep(0.05)
            return server.row("good", "temp", 0)["analysers"]["custom"]["phase"] == "ready"

        wait_for(is_back, "the other source's forecaster")
        assert "timeout" in server.alert("bad", "forecaster_failed")["message"]


def test_a_restart_goes_on_with_the_same_forecasts(tmp_path):
    keys = 'use = "river.time_series:SNARIMAX", args = { p = 3, d = 1, q = 0 }, wait = "1min"'
    mission, forecasts = mission_with(tmp_path, keys), []
    for name, parts in ("whole", [range(690)]), ("cut", [range(650), range(650, 690)]):
        for steps in parts:
            with run(tmp_path, "--data", tmp_path / name, mission=mission) as server:
                server.send(frames("sat", steps, temp=warming))
                row = server.row("sat", "temp", steps.stop)
                series = server.get("series", source="sat", channel="temp")
        assert row["analysers"]["custom"]["abstentions"] == 0
        forecasts.append(series["forecast"])
    assert forecasts[0] == forecasts[1] != []


def test_the_start_names_settings_that_cannot_apply(tmp_path):
    mission = MISSION + '[[channels.temp.limit_sets]]\nwhen.mdoe = 1\n[channels."panel*"]'
    with run(tmp_path, mission=mission) as server:
        assert "'mdoe'" in server.log.read_text()
        assert 'channels."panel*"' in server.log.read_text()
