"""A simulated cubesat in a real orbit's time: a few beacons a pass, and no recorder."""

import numpy as np

from monitor.core.times import DAY
from streams.messages import Frame, Message, ReplayStart

SOURCE = "cube-sat"
ORBIT, BEACON, PASS = 5690.0, 30.0, 420.0  # seconds
DAYS = 10


def heard_until(now: float) -> list[Message]:
    """As a replay, whose silences are not timed. Its battery runs down in the last days."""
    random, ago = np.random.default_rng(0), np.arange(DAYS * DAY, -1, -BEACON)
    # The station is under the orbit twice a day, at two opposite points of it.
    half_days = np.rint(2 * ago / DAY)
    is_under = np.abs(ago - half_days * DAY / 2) < 1.4 * ORBIT
    is_near = (ago + 0.3 * ORBIT * (half_days % 2)) % ORBIT < PASS
    ago = ago[is_under & is_near & (random.random(len(ago)) < 0.6)]
    angle, noise = -2 * np.pi * ago / ORBIT, random.normal(0, 1, (2, len(ago)))
    panel = 8 + 24 * np.sin(angle + 1) + 5 * np.sin(2 * angle) + noise[0]
    run_down = 0.25 * np.maximum(3 - ago / DAY, 0)
    battery = 7.9 + 0.06 * np.sin(angle + 1) - run_down + 0.01 * noise[1]
    rows = zip(
        (now - ago).tolist(), panel.round(1).tolist(), battery.round(2).tolist(), strict=True
    )
    frames = (
        Frame(SOURCE, t, {"cube_panel": temp, "cube_battery": volts}) for t, temp, volts in rows
    )
    return [ReplayStart(SOURCE), *frames]
