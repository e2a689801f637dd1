"""The simulated spacecraft whose past is in the released stores, and whose future the tests send.

The stores depend on these numbers up to `KILLED`, so those must not change.
"""

import csv
import math
import random
from pathlib import Path
from typing import NamedTuple


class Release(NamedTuple):
    name: str
    partitions: int
    outages: bool  # whether its stores hold the sources in `SILENT`
    warned: str  # the channel with an open warning in its stores
    events: tuple[int, int]  # how many its webhook was owed, and had been given

    @property
    def folder(self):
        return Path(__file__).parents[1] / "fixtures" / self.name

    @property
    def mission(self):
        return self.folder / "mission.toml"


RELEASES = [
    Release("release-1", 2, outages=False, warned="radiator_temp", events=(3, 2)),
    Release("release-2", 3, outages=True, warned="battery_temp", events=(6, 8)),
]
SOURCE = "sat-1"
ORBIT = 32  # steps

SAFE_MODE = 900  # lowers the heater's limit to below its current
CHECKPOINT = 1000
KILLED = 1010  # since the checkpoint only the bus has been heard from, and it has failed
ODD_ORBIT = range(1040, 1040 + ORBIT)
END = 1110  # sooner than a channel that had forgotten its past could warn

SILENT = "sat-2", "sat-3"  # they fell silent before the checkpoint, and after it
CELLS = [f"cell_{number:02}" for number in range(12)]


def time_of(step):
    return 1_700_000_000 + 10 * step


def sunlight(step):
    return math.sin(step / 25) + 0.5 * math.sin(step / 11)


def battery_predict(step):
    return 20 + 2 * sunlight(step) + 14 * math.exp(-(((step - 1075) / 20) ** 2))


def values_at(step):
    orbit, mended = math.sin(2 * math.pi * step / ORBIT), step >= KILLED + 10
    values = {
        "battery_temp": battery_predict(step - 2) + 1,
        "tank_pressure": 200 + 0.15 * max(step - CHECKPOINT, 0),
        "radiator_temp": 5 if step > 1050 else 10 + 0.1 * max(step - 915, 0),
        "bus_voltage": 22 if step >= CHECKPOINT + 5 and not mended else 28,
        "heater_current": 1 if mended else 3,
        "panel_temp": 30 * orbit**9 + 25 if step in ODD_ORBIT else 10 * orbit,
        "wheel_speed": 50 + 5 * math.sin(step / 9),
        "wheel_current": 2 + math.cos(step / 9),
    }
    noise = random.Random(step)
    return {name: round(value + 0.1 * (noise.random() - 0.5), 3) for name, value in values.items()}


def frames(steps, channels=None):
    """The mode is sent only when it changes, so a monitor has to remember it."""
    for step in steps:
        values = {k: v for k, v in values_at(step).items() if not channels or k in channels}
        if mode := {0: "NOMINAL", SAFE_MODE: "SAFE"}.get(step):
            values["mode"] = mode
        yield {"source": SOURCE, "time": time_of(step), "values": values}


def predict():
    steps = range(-50, END + 100)
    curve = {"times": [*map(time_of, steps)], "values": [*map(battery_predict, steps)]}
    return {"source": SOURCE, "channel": "battery_temp", "predict": curve}


def cells(source, step, *more):
    return {"source": source, "time": time_of(step), "values": dict.fromkeys([*CELLS, *more], 4)}


def future():
    """All that follows what the stores hold."""
    others = values_at(0).keys() - {"bus_voltage"}
    return [*frames(range(CHECKPOINT, KILLED), others), *frames(range(KILLED, END))]


def write_archive(folder, steps):
    """telemetry.csv, predict.csv and plan.csv."""
    tables = {
        "telemetry": values_at,
        "predict": lambda step: {"battery_temp": battery_predict(step)},
        "plan": lambda step: {"sunlight": sunlight(step)},
    }
    for name, row in tables.items():
        with (folder / f"{name}.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, ["time", *row(0)])
            writer.writeheader()
            writer.writerows({"time": time_of(step)} | row(step) for step in steps)
