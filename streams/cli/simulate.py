import time
from typing import Annotated

from monitor.core.errors import ForewarnError
from streams.cli.options import OptionalKafka, Prefix, option


def simulate(
    kafka: OptionalKafka = None,
    source: Annotated[str, option("source", "The spacecraft's name.")] = "demo-sat",
    prefix: Prefix = "",
    no_history: Annotated[
        bool, option("no-history", "Send no past first: the monitor knows this source already.")
    ] = False,
    print_mission: Annotated[
        bool, option("print-mission", "Print the spacecraft's mission file, and stop.")
    ] = False,
) -> None:
    """Send the demo's simulated spacecraft to Kafka."""
    from streams.demo.flight import MISSION_FILE, Flight

    if print_mission:
        print(MISSION_FILE.read_text().partition("\n# Only the demo's")[0], end="")
        return
    if kafka is None:
        raise ForewarnError("give --kafka HOST:PORT; `forewarn demo` needs no broker")

    from streams.cli.lifecycle import run_until_stopped
    from streams.kafka.cluster import Cluster
    from streams.kafka.publisher import publishing

    async def fly(cluster: Cluster) -> None:
        async with publishing(cluster) as publisher:
            flight = Flight(source, time.time())
            await flight.send_history(_discard if no_history else publisher.send_messages)
            sending = f"Sending the simulated spacecraft {source!r} to Kafka. Ctrl-C stops it."
            print(sending, flush=True)
            await flight.follow_clock(publisher.send_messages)

    run_until_stopped(fly(Cluster.from_environment(kafka, prefix)))


async def _discard(_: object) -> None:
    pass
