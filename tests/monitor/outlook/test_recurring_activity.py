"""A payload that runs every few orbits is warned of as early with the orbit stated as without."""

import numpy as np
import pytest

from monitor.core.times import seconds_of
from monitor.engine import Engine
from monitor.mission import parse_mission
from tests.support.channels import START, noise
from tests.support.uneven import batch_of

ORBIT, STEP = 5700, 30
KEYS = f'[channels.x]\ncadence = "{STEP}s"\nperiod = "{ORBIT}s"\nlimits.warning_high = 27'


def flight(every, orbits, until):
    times = np.arange(0.0, orbits * ORBIT, STEP)
    orbit, phase = np.divmod(times / ORBIT, 1)
    is_on = (orbit % every == every - 1) & (phase >= 0.55) & (phase < 0.7) & (orbit < until)
    lag = np.exp(-np.arange(60) * STEP / 150)
    heat = np.convolve(16 * is_on, lag / lag.sum())[: len(times)]
    return START + times, 20 + 4 * np.sin(2 * np.pi * phase) + heat + noise(len(times), 0.1)


@pytest.mark.parametrize("every", [3, 4])
def test_a_stated_orbit_keeps_the_lead(every):
    times, values = flight(every, 80, 80)
    alerts = Engine(parse_mission(KEYS), "sat").feed(batch_of(times, values)).alerts
    raised = [a for a in alerts if (a.kind, a.state) == ("predicted_crossing", "raised")]
    past = times[values > 27]
    crossings = past[np.diff(past, prepend=0) > ORBIT / 2][-10:]
    leads = (crossings[:, None] - [seconds_of(alert.time) for alert in raised]) / STEP
    assert ((leads >= 20) & (leads <= 40)).any(axis=1).sum() >= 8
    assert not any(alert.kind == "pattern" for alert in alerts)


def test_the_stated_orbit_serves_again_once_the_payload_has_stopped():
    times, values = flight(4, 120, 40)
    engine = Engine(parse_mission(KEYS), "sat")
    engine.feed(batch_of(times[:-36], values[:-36]))
    assert engine.status("x").basis == "template"
    np.testing.assert_allclose(engine.forecast("x").value, values[-36:], atol=0.4)
