"""The demo: the one-process monitor, fed by the simulated spacecraft."""

import time

from streams.demo.flight import HISTORY, Flight
from streams.local.assembly import standalone
from streams.runtime.config import RunConfig


async def show(config: RunConfig) -> None:
    """Until cancelled."""
    print(f"Learning from {HISTORY // 60} minutes of a simulated spacecraft...", flush=True)
    flight = Flight("demo-sat", time.time())
    async with standalone(
        config, preload=lambda runner: flight.send_history(runner.submit)
    ) as runner:
        print(
            f"Open {config.listener.url}\n"
            "battery_temp is about to be warned of, and crosses its limit half a minute later.\n"
            "That happens again every few minutes. Ctrl-C stops the demo.",
            flush=True,
        )
        await flight.follow_clock(runner.submit)
