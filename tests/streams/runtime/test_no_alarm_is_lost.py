"""The promise: a live sample past a critical limit leaves an open alarm, and endpoints get it."""

import random

import pytest

from monitor.core.times import DAY
from monitor.mission import parse_mission
from monitor.mission.notify import AlertmanagerRoute, WebhookRoute
from streams.messages import Frame, Reload
from streams.runtime.pool import EnginePool
from streams.sinks.notify.alertmanager_state import AlertmanagerState
from streams.sinks.notify.log import LoggedEvent

START, CADENCE = 1.8e9, 10.0
SPELLINGS = ["battery_temp", "BATTERY_TEMP", "Battery Temp", "Battery_Temp", "/EPS/BATTERY_TEMP"]
SHIFTS = [-START + 1e6, -400 * DAY, -3600.0, 100.0, 3600.0, DAY, 9 * DAY, 400 * DAY]
FILTERS = {"url": "unused", "levels": ("critical",), "channels": ("battery_*",), "playback": False}


def mission(draw):
    keys = draw.sample(['cadence = "10s"', "horizon = 20", "window = 60", 'reorder = "15s"'], 2)
    limits = f"limits = {{ warning_high = 35, critical_high = {draw.choice([40, 45])} }}"
    return parse_mission("\n".join(["[channels.battery_temp]", limits, *keys]))


class Run:
    """A live feed with a tick after each frame, and what can befall it."""

    def __init__(self, seed):
        self.draw = draw = random.Random(seed)
        self.name, self.pool = draw.choice(SPELLINGS), EnginePool(mission(draw))
        self.now, self.events = START, []

    def take(self, results):
        self.events += [event for result in results for event in result.output.alerts]

    def send(self, value=None, name=None, shift=0.0):
        self.now += CADENCE
        self.take(self.pool.tick(self.now))
        values = {name or self.name: value or self.draw.gauss(20, 1)}
        self.take(self.pool.feed([Frame("sat", self.now + shift, values)]))

    def calm(self):
        for _ in range(self.draw.choice([1, 3, 40])):
            self.send()

    def strays(self):
        for _ in range(self.draw.choice([1, 2, 12])):
            self.send(name=self.draw.choice(SPELLINGS))

    def wrong_clock(self):
        self.send()
        shift = self.draw.choice(SHIFTS)
        for _ in range(self.draw.choice([1, 2, 3, 6, 30])):
            self.send(shift=shift)

    def outage(self):
        self.now += self.draw.choice([200, 6000, 3 * DAY])

    def dump(self):
        first, is_marked = self.now - self.draw.choice([305, 5005]), self.draw.random() < 0.5
        values = [self.draw.choice([20.0, 20.0, 99.0]) for _ in range(25)]
        frames = [
            Frame("sat", first + CADENCE * n, {self.name: v}, is_marked)
            for n, v in enumerate(values)
        ]
        self.take(self.pool.feed(frames))

    def reload(self):
        self.take(self.pool.feed([Reload("*", mission(self.draw).rules)]))

    def restore(self):
        parts, self.pool = dict(self.pool.snapshot_parts()), EnginePool(mission(self.draw))
        self.pool.restore(parts)

    def is_alarmed(self):
        """In the engine, at a pager that hears of raises and clears, and at an Alertmanager."""
        live = {a.alert for a in self.pool.fleet.engines["sat"].open_alerts() if a.kind == "limit"}
        pager, paged = WebhookRoute(states=("raised", "cleared"), **FILTERS), set()
        alertmanager = AlertmanagerState(AlertmanagerRoute(**FILTERS), 300)
        for position, event in enumerate(self.events):
            alertmanager.note(LoggedEvent(position, 0, event), 0)
            if pager.accepts(event):
                (paged.add if event.state == "raised" else paged.discard)(event.alert)
        firing = {each.latest.alert for each in alertmanager.unsent if each.ended is None}
        return bool(live & paged & firing)


@pytest.mark.parametrize("seed", range(60))
def test_whatever_surrounds_a_live_violation_it_leaves_an_open_alarm_that_has_paged(seed):
    run = Run(seed)
    run.send(name=run.draw.choice(SPELLINGS))  # an engine has no tick before its first sample
    troubles = [run.strays, run.wrong_clock, run.outage, run.dump, run.reload, run.restore]
    for _ in range(6):
        story = run.draw.choices([*troubles, run.calm], k=run.draw.randint(1, 5))
        for happen in story:
            happen()
        run.send(99.0)
        assert run.is_alarmed(), [each.__name__ for each in story]
        for happen in run.draw.choices([run.dump, run.reload, run.restore], k=2):
            happen()
            assert run.is_alarmed(), happen.__name__
        run.calm()
