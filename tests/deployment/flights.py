"""Telemetry for the stack, beside its simulator's."""

import json
import random
import time
from contextlib import suppress

from tests.deployment.dashboards import QUERIES
from tests.deployment.viewer import Viewer, fields_of
from tests.support.services.kafka import produce
from tests.support.services.processes import wait_for

# battery_temp rests at 20, then climbs past its warning limit of 30 and returns, a step a second.
PLAN = [20.0] * 600 + [32 - abs(step) * 0.3 for step in range(-40, 40)] + [20.0] * 120
WARNED_AT = 620

WARNED = ("sat-2", "battery_temp")
CREEPING = ("sat 3 & co", "radio_temp")  # it will reach its limit of 45 in about 1,000 s
# No one channel has a warning, all four limits, a period and an ensemble.
VIEWED = [
    WARNED,
    CREEPING,
    *(("demo-sat", c) for c in ("bus_voltage", "array_current", "wheel_temp")),
]


def measured(step):
    return PLAN[step] + random.Random(step).gauss(0, 0.03)


def fly(stack, source, start, steps, channels=("battery_temp",)):
    predict = {"times": [start + step for step in range(len(PLAN))], "values": PLAN}
    messages = [{"channel": channel, "predict": predict} for channel in channels]
    messages += [{"time": start + s, "values": dict.fromkeys(channels, measured(s))} for s in steps]
    send(stack, source, messages)


def send(stack, source, messages):
    encoded = [json.dumps({"source": source} | message).encode() for message in messages]
    produce(stack.cluster, encoded, key=source.encode())


def give_every_panel_something(stack):
    """A warning, a trend, a contact plan, a channel warming up, a falling margin and a shelf."""
    now = time.time()
    fly(stack, WARNED[0], now - WARNED_AT, range(WARNED_AT))
    source, channel = CREEPING
    ramp = [{"time": now + s, "values": {channel: 42.5 + s / 400}} for s in range(-3000, 0)]
    young = {"time": now, "values": {"deck_temp": 10}}
    plan = {"contacts": [{"start": now + 7200, "end": now + 7800}]}
    fortnight = [
        {"time": now - 3600 * h, "values": {"wheel_temp": 40 - h / 100}} for h in range(400, 0, -1)
    ]
    send(stack, source, [*fortnight, *ramp, young, plan])
    stack.post("shelves", {"channel": "heater_*", "for": "8h", "by": "ana", "reason": "a test"})


def unfilled_fields(stack):
    """Waits for every field of every query to have a value. Gives those that never did."""
    missing = [(f"{name}: {title}", query, fields_of(query)) for name, title, query in QUERIES]

    def all_have_come():
        for _, query, fields in missing:
            for source, channel in VIEWED:
                if fields:
                    fields -= Viewer(stack, source, channel).filled_fields(query)
        return not any(fields for _, _, fields in missing)

    with suppress(TimeoutError):
        wait_for(all_have_come, "every field", timeout=180)
    return [(title, fields) for title, _, fields in missing if fields]
