"""The CPU time of the Yamcs bridge, beside a client that only parses the same messages.

python -m benchmarks.yamcs
"""

import asyncio
import json
import os
import tempfile
import time
from pathlib import Path

import psutil

from streams.bridges.yamcs.server import Address, connected
from streams.bridges.yamcs.subscription import Subscription
from tests.support.bridges import Bridges, Inbox
from tests.support.services.yamcs import ADMIN, Yamcs, wide_database, wide_packets

PARAMETERS, STEPS, A_SECOND, START = 2000, 100, 10, 1_700_000_000
VALUES = PARAMETERS * STEPS


def send(yamcs: Yamcs, first: int, pause: float, link: str = "live") -> None:
    for step in range(first, first + STEPS):
        yamcs.send("sat", wide_packets(START + step, step % 100, PARAMETERS), link)
        time.sleep(pause)


async def bare(yamcs: Yamcs) -> float:
    async with connected(Address(yamcs.url, "sat")) as server, await server.socket() as socket:
        reading = asyncio.create_task((subscription := Subscription(server, socket)).keep_reading())
        await subscription.follow("realtime", [n for n in await server.parameters() if "_a_" in n])
        reading.cancel()
        await asyncio.wait([reading])
        sending = asyncio.create_task(asyncio.to_thread(send, yamcs, 0, 1 / A_SECOND))
        began, count = time.thread_time(), 0
        while count < VALUES:
            count += len(json.loads(await socket.receive_str())["data"].get("values", ()))
        await sending
        return time.thread_time() - began


def main(folder: Path) -> None:
    os.environ.update(ADMIN)
    with (
        Yamcs(folder / "yamcs", {"sat": wide_database(PARAMETERS)}) as yamcs,
        Inbox() as inbox,
        Bridges(folder) as bridges,
    ):
        print(f"A bare client, live: {VALUES / asyncio.run(bare(yamcs)):,.0f} values a CPU second")
        place = "--url", yamcs.url, "--instance", "sat", "--bookmark", folder / "place"
        bridge = bridges.start("yamcs", *place, "--channels", "a_*", "--to", inbox.url).healthy()
        cpu = psutil.Process(bridge.process.pid).cpu_times
        ways = {
            "live": (1, 1 / A_SECOND, "live"),
            "a burst": (2, 0, "live"),
            "a dump": (-9, 0, "dump"),
        }
        for done, (way, (turn, pause, link)) in enumerate(ways.items(), 1):
            began = sum(cpu()[:2])
            send(yamcs, turn * STEPS, pause, link)
            bridge.reaches("samples_delivered_total", done * VALUES)
            rate, outages = VALUES / (sum(cpu()[:2]) - began), bridge.count("outages_total")
            print(f"The bridge, {way}: {rate:,.0f} values a CPU second; {outages:.0f} outages")
        carried = {(f.time, name) for f in inbox.messages for name in f.values}
        print(f"{len(carried):,} distinct values of {len(ways) * VALUES:,}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
