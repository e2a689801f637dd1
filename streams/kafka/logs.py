"""What Kafka's client libraries may write to the log."""

import logging


def quieten_libraries() -> None:
    """In an outage they report ten times a second. Forewarn says it once a minute instead."""
    # Faust logs under the module of each subclass.
    for name in ("aiokafka", "streams.kafka.transport"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    for name in ("faust", "mode"):
        logging.getLogger(name).setLevel(logging.ERROR)
