"""The options of the commands that talk to Kafka."""

from typing import Annotated

from streams.cli.options import option

_BROKERS = "Kafka brokers, separated by commas."

Kafka = Annotated[str, option("kafka", _BROKERS, metavar="HOST:PORT")]
OptionalKafka = Annotated[str | None, option("kafka", _BROKERS, metavar="HOST:PORT")]
Prefix = Annotated[
    str, option("prefix", "Put before every topic and group name, to share brokers.")
]
