"""A simulated fleet in low orbit, whose members are at different points of the eclipse season."""

import numpy as np
import polars as pl

from monitor.core.inputs import Batch
from monitor.core.times import DAY
from monitor.engine import Engine
from monitor.fleet.daily import daily_of
from monitor.fleet.sisters import compare
from monitor.mission import parse_mission

START, ORBIT = 1_767_225_600.0, 5670.0
MISSION = """
[defaults]
stale_after = "30d"
[channels.battery_v]
unit = "V"
limits = { warning_low = 7.2, critical_low = 7.0 }
[channels.battery_temp]
unit = "degC"
limits = { warning_high = 30 }
"""


def satellite(random, days=40, loss=0.03, step=300.0, heard=1.0, spread=0.03):
    """Its columns. Each differs from the design by about `spread`, and has its own payload days."""
    seconds = np.arange(0, days * DAY, step)
    beta = random.uniform(45, 75) * np.sin(seconds / (60 * DAY) * 2 * np.pi + random.uniform(0, 7))
    eclipse = np.arccos(np.minimum(0.38 / np.cos(np.radians(beta)), 1)) / np.pi
    phase = (seconds / ORBIT + random.random()) % 1
    sunlit = phase >= eclipse
    is_busy = (random.random(days) < random.uniform(0.1, 0.6))[(seconds // DAY).astype(int)]
    is_busy &= seconds % DAY < DAY / 2
    load = (1 + 0.3 * is_busy) * random.normal(1, spread)
    capacity = random.normal(1, spread) * (1 - loss * seconds / (days * DAY))
    drawn = np.where(sunlit, np.maximum(eclipse - 1.2 * (phase - eclipse), 0), phase)
    noise = random.normal(0, 1, (3, len(seconds)))
    swing = np.sin(2 * np.pi * (phase - 0.6)) * 12 * eclipse
    columns = {
        "time": START + seconds,
        "sunlit": sunlit.astype(float),
        "mode": np.where(is_busy, "PAYLOAD", "IDLE"),
        "battery_v": 8.2 + random.normal(0, 0.02) - 1.6 * drawn * load / capacity + 0.01 * noise[0],
        "battery_temp": 22
        + random.normal(0, 0.7)
        - 20 * eclipse
        + swing
        + 2 * is_busy
        + 0.2 * noise[1],
        "solar_current": sunlit * (1 + 0.3 * np.abs(beta) / 90) * random.normal(1, spread)
        + 0.01 * noise[2],
    }
    in_pass = (seconds + random.uniform(0, DAY)) % (DAY / 4) < heard * DAY / 4
    return pl.DataFrame(columns).filter(in_pass)


def fleet(seed, size=12, failing=(), loss=0.2, **options):
    """By source."""
    random = np.random.default_rng(seed)
    losses = (loss if n in failing else random.uniform(0.02, 0.04) for n in range(size))
    return {f"sat-{n:02}": satellite(random, loss=x, **options) for n, x in enumerate(losses)}


def as_export(frames):
    return pl.concat(frame.with_columns(satellite=pl.lit(name)) for name, frame in frames.items())


def as_batch(frame):
    names = [name for name in frame.columns if name != "time"]
    numbers = frame.select(pl.col(names).cast(pl.Float64, strict=False)).to_numpy().ravel()
    modes = enumerate(frame["mode"]) if "mode" in names else ()
    states = {row * len(names) + names.index("mode"): mode for row, mode in modes}
    places = np.tile(np.arange(len(names)), frame.height)
    return Batch(names, places, frame["time"].to_numpy().repeat(len(names)), numbers, states)


def dailies(frames, mission=MISSION):
    found = {}
    for name, frame in frames.items():
        engine = Engine(parse_mission(mission), name, method="last")
        engine.feed(as_batch(frame))
        found[name] = daily_of(engine.aggregated(), engine.mission.mode_channels)
    return found


def named(frames, mission=MISSION):
    return {(r.source, r.channel) for r in compare(dailies(frames, mission)) if r.unlike_fleet}
