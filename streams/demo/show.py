"""The demo: the one-process monitor, fed by the simulated spacecraft."""

import time

from monitor.mission import Mission
from streams.demo.flight import HISTORY, Flight
from streams.local.assembly import RunConfig, standalone
from streams.web.listener import Listener


async def show(mission: Mission, listener: Listener) -> None:
    """Until cancelled."""
    print(f"Learning from {HISTORY // 60} minutes of a simulated spacecraft...", flush=True)
    flight = Flight("demo-sat", time.time())
    config = RunConfig(mission, listener)
    async with standalone(config, lambda runner: flight.send_history(runner.accept)) as runner:
        print(
            f"Open {listener.url}\n"
            "battery_temp is about to be warned of, and crosses its limit half a minute later.\n"
            "That happens again every few minutes. Ctrl-C stops the demo.",
            flush=True,
        )
        await flight.follow_clock(runner.accept)
