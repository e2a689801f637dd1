"""The demo: the one-process monitor, fed by four simulated spacecraft."""

import asyncio
import time
from dataclasses import replace

from monitor.plan.groups import model_key
from streams.demo.cubesat import heard_until
from streams.demo.flight import EVERY, HISTORY, LASTS, Flight, PassFlight
from streams.demo.telescope import Telescope
from streams.local.assembly import standalone
from streams.local.runner import LocalRunner
from streams.messages import Message
from streams.runtime.config import RunConfig

_AT_A_TIME = 18  # too few frames for a training to start and fall due, so no model is late


async def show(config: RunConfig) -> None:
    """Until cancelled."""
    print(f"Learning from {HISTORY // 60} minutes of simulated flight...", flush=True)
    flights = PassFlight("pass-sat", time.time()), Flight("demo-sat", time.time())

    telescope = Telescope(time.time())
    config = replace(config, models={model_key(None): await asyncio.to_thread(telescope.model)})

    async def preload(runner: LocalRunner) -> None:
        async def send(messages: list[Message]) -> None:
            for first in range(0, len(messages), _AT_A_TIME):
                await runner.submit(messages[first : first + _AT_A_TIME])
                await runner.trained()

        await flights[0].send_history(runner.submit)  # as history, which is held for its models
        await flights[1].send_history(send)
        await runner.submit(heard_until(int(time.time())))
        await runner.submit(telescope.history())

    async with standalone(config, preload=preload) as runner:
        print(
            f"Open {config.listener.url}\n"
            "battery_temp is about to be warned of, and crosses its limit half a minute later.\n"
            "That happens again every few minutes.\n"
            f"pass-sat is heard for {LASTS} s in every {EVERY}, and its recorder dumps the rest.\n"
            "cube-sat is heard a few beacons a pass. Its battery will be low before the next.\n"
            "tank_pressure leaks slowly, and reaches its limit in a quarter of an hour.\n"
            "scope-sat flies a plan. Open detector_temp, and ask what if its first turn to 155°\n"
            "came three hours later.\n"
            "Ctrl-C stops the demo.",
            flush=True,
        )
        await asyncio.gather(*(each.follow_clock(runner.submit) for each in (*flights, telescope)))
