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
    from streams.demo.flight import MISSION_FILE

    if print_mission:
        print(MISSION_FILE.read_text(), end="")
        return
    if kafka is None:
        raise ForewarnError("give --kafka HOST:PORT; `forewarn demo` needs no broker")

    from streams.cli.lifecycle import run_until_stopped
    from streams.demo.feed import feed_kafka
    from streams.kafka.cluster import Cluster

    run_until_stopped(feed_kafka(Cluster.from_environment(kafka, prefix), source, not no_history))
