"""What Kafka's client libraries may write to the log."""

import logging


def quieten_libraries() -> None:
    """In an outage they report ten times a second. Forewarn says it once a minute instead."""
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    for name in ("faust", "mode", "streams.kafka.transport"):  # Faust logs under its subclasses
        logging.getLogger(name).setLevel(logging.ERROR)
