"""How often a simulated fleet pages in a day of passes, and whether its planted faults do.

python -m benchmarks.pages [SEED]
"""

import sys
import time
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from monitor.core.alert import Alert
from monitor.core.arrays import Floats
from monitor.core.inputs import Batch, Contacts, Input, Tick
from monitor.core.times import seconds_of
from monitor.engine import Engine
from monitor.mission import parse_mission

START = 1_767_225_600.0
DAY, ORBIT, CONTACT, CADENCE = 86_400, 5_700, 600, 10
TICK = 30  # between passes; in one, with every frame
SATELLITES = 10

# How many channels of each kind, and their keys. With `mode` they are 200.
KINDS = {
    "panel": (70, 'limits = { warning_low = 5, warning_high = 35 }\nstuck_after = "5min"'),
    "heated": (40, "limits = { warning_low = 15, warning_high = 26, critical_high = 30 }"),
    "bus": (40, "limits = { critical_low = 24, warning_low = 26, warning_high = 30 }"),
    "wheel": (29, "limits = { warning_low = -4500, warning_high = 4500 }"),
    "tank": (20, "limits = { warning_low = 150 }"),
}
NAMES = (*(f"{kind}_{n}" for kind, (count, _) in KINDS.items() for n in range(count)), "mode")


class Fault(NamedTuple):
    what: str
    satellite: int
    channel: str
    orbit: int  # it begins in this orbit's pass


FAULTS = (
    Fault("a temperature climbs 2 degrees an orbit", 1, "panel_3", 4),
    Fault("a bus drops for 30 s", 3, "bus_7", 6),
    Fault("safe mode", 5, "mode", 9),
    Fault("a sensor freezes", 7, "panel_11", 8),
    Fault("a contact is missed", 9, "*", 11),
)


def mission_text(grouped: bool) -> str:
    tables = [f'[defaults]\ncadence = "{CADENCE}s"\ngroup_stale = {str(grouped).lower()}']
    tables += [f"[channels.{name}]\n{KINDS[name.split('_')[0]][1]}" for name in NAMES[:-1]]
    return "\n".join([*tables, '[channels.mode]\nstates = { critical = ["SAFE"] }'])


def pass_start(satellite: int, orbit: int) -> int:
    return satellite * 540 + orbit * ORBIT


def healthy(times: Floats, random: np.random.Generator) -> Floats:
    """A row for each time, and a column for each name."""

    def each(kind: str, low: float, high: float) -> Floats:
        return random.uniform(low, high, KINDS[kind][0])

    def noise(kind: str, sigma: float) -> Floats:
        return random.normal(0, sigma, (len(times), KINDS[kind][0]))

    t = times[:, None]
    turn = 2 * np.pi * t / ORBIT
    heater = (t / each("heated", 900, 2400) + each("heated", 0, 1)) % 1
    sawtooth = np.minimum(3 * heater, 1.5 * (1 - heater))
    columns = [
        20 + each("panel", 3, 10) * np.sin(turn + each("panel", 0, 7)) + noise("panel", 0.05),
        18 + each("heated", 4, 6.5) * sawtooth + noise("heated", 0.03),
        np.round(28 + np.sin(turn + each("bus", 0, 7)) + noise("bus", 0.05), 1),
        each("wheel", 500, 3500) * np.sin(turn / 2 + each("wheel", 0, 7)) + noise("wheel", 20),
        each("tank", 200, 250) - t / DAY + noise("tank", 0.2),
    ]
    return np.hstack([*columns, np.full_like(t, np.nan)])


def inputs_of(satellite: int, seed: int) -> Iterator[Input]:
    seconds = np.arange(0, DAY, CADENCE)
    values = healthy(seconds.astype(float), np.random.default_rng([seed, satellite]))
    is_heard = (seconds - pass_start(satellite, 0)) % ORBIT < CONTACT
    is_heard &= seconds >= pass_start(satellite, 0)
    is_safe = np.zeros(len(seconds), bool)
    for fault in (each for each in FAULTS if each.satellite == satellite):
        began = pass_start(satellite, fault.orbit) // CADENCE
        if fault.channel == "*":
            is_heard[began : began + CONTACT // CADENCE] = False
            continue
        column = values[began + 20 :, NAMES.index(fault.channel)]
        if fault.channel == "panel_3":
            column += 2 * np.arange(len(column)) * CADENCE / ORBIT
        elif fault.channel == "bus_7":
            column[:3] = 21.0
        elif fault.channel == "panel_11":
            column[:] = column[0]
        else:
            is_safe[began + 20 :] = True
    places = np.arange(len(NAMES))
    for step, second in enumerate(seconds.tolist()):
        if is_heard[step]:
            mode = {len(NAMES) - 1: "SAFE" if is_safe[step] else "NOMINAL"}
            yield Batch(NAMES, places, np.full(len(NAMES), START + second), values[step], mode)
        if is_heard[step] or second % TICK == 0:
            yield Tick(START + second)


def fly(grouped: bool, planned: bool, seed: int) -> list[Alert]:
    mission, events = parse_mission(mission_text(grouped)), []
    for satellite in range(SATELLITES):
        engine = Engine(mission, str(satellite))
        if planned:
            starts = (START + pass_start(satellite, n) for n in range(2 * DAY // ORBIT))
            engine.feed(Contacts([(start, start + CONTACT) for start in starts]))
        for given in inputs_of(satellite, seed):
            events += engine.feed(given).alerts
    return events


def fault_of(page: Alert) -> Fault | None:
    """A silence tells of the missed contact only if it says so, and of no other fault."""
    for fault in FAULTS:
        began = START + pass_start(fault.satellite, fault.orbit)
        if (page.source, page.channel) == (str(fault.satellite), fault.channel):
            if fault.channel == "*" and "missed_contact" in page.evidence:
                return fault
            if page.kind != "stale" and seconds_of(page.time) >= began:
                return fault
    return None


def main(seed: int = 0) -> None:
    print("| Setting | Faults paged | Their pages | Other pages | Of kinds | All events | CPU |")
    print("|---|---|---|---|---|---|---|")
    settings = {
        "Defaults, with a contact plan": (True, True),
        "Defaults, with no plan": (True, False),
        "`group_stale = false` and no plan": (False, False),
    }
    for name, (grouped, planned) in settings.items():
        began = time.process_time()
        events = fly(grouped, planned, seed)
        pages = [(fault_of(event), event) for event in events if event.state == "raised"]
        found = Counter(fault for fault, _ in pages if fault)
        others = Counter(event.kind for fault, event in pages if fault is None)
        missed = "".join(f"; not: {fault.what}" for fault in FAULTS if fault not in found)
        kinds = ", ".join(f"{count:,} `{kind}`" for kind, count in others.most_common())
        print(
            f"| {name} | {len(found)} of {len(FAULTS)}{missed} | {found.total()} "
            f"| {others.total():,} | {kinds} | {len(events):,} "
            f"| {time.process_time() - began:.0f} s |",
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
