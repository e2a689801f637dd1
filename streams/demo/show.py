"""The demo: the one-process monitor, fed by the simulated spacecraft."""

import time

from streams.demo.flight import HISTORY, MISSION_FILE, Flight
from streams.mission_file import load_mission
from streams.standalone.assembly import Setup, standalone
from streams.web.listener import Listener


async def show(listener: Listener) -> None:
    """Until cancelled."""
    print(f"Learning from {HISTORY // 60} minutes of a simulated spacecraft...", flush=True)
    flight = Flight("demo-sat", time.time())
    setup = Setup(load_mission(MISSION_FILE), listener)
    async with standalone(setup, lambda station: flight.send_history(station.accept)) as station:
        print(
            f"Open {listener.url}\n"
            "battery_temp is about to be warned of, and crosses its limit half a minute later.\n"
            "That happens again every few minutes. Ctrl-C stops the demo.",
            flush=True,
        )
        await flight.follow_clock(station.accept)
