"""A mission with every kind of alarm, and what a pager has heard of it."""

from tests.support.local_run import frames

MISSION = """
[defaults]
cadence = "10s"
stale_after = "1d"

[channels.temp]
description = "Battery temperature"
procedure = "https://wiki.example/fop-12"
limits = { warning_high = 30 }

[channels.noisy]
limits = { warning_high = 30 }

[channels.mode]
states = { critical = ["SAFE"] }

[channels.frozen]
stuck_after = "2min"

[channels.filling]
rate = { of = "tank", per = "1min" }
limits = { warning_high = 5 }
"""
ALARMS = {"temp", "noisy", "mode", "frozen", "filling"}


def troubled(source, steps):
    """Each channel of ALARMS raises one alert within 20 steps, and it stays open."""
    return frames(
        source,
        steps,
        temp=31.0,
        noisy=lambda step: 29.9 + 0.2 * (step % 2) if step > 2 else 31.0,
        mode="Safe",
        frozen=1.0,
        tank=float,
        sensor=lambda step: 20.0 if step < 10 else "FAULT",
    )


def heard(receiver, source):
    """Each channel's states, less updates of chatter and warnings of crossings."""
    lives = {}
    for event in {event["id"]: event for event in receiver.events}.values():
        is_news = event["kind"] in ("limit", "stuck") and event["state"] != "updated"
        if event["source"] == source and is_news:
            lives.setdefault(event["channel"], []).append(event["state"])
    return lives


def alarms(alerts):
    return {a["channel"]: a for a in alerts if a["kind"] in ("limit", "stuck")}
