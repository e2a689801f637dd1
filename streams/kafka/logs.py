"""What Kafka's client libraries may write to the log."""

import logging

from aiokafka.errors import KafkaError


def quieten_libraries() -> None:
    """In an outage they report ten times a second. Forewarn says it once a minute instead."""
    # Faust logs under the module of each subclass.
    for name in ("aiokafka", "streams.kafka.faust_app"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    for name in ("faust", "mode"):
        logging.getLogger(name).setLevel(logging.ERROR)
    logging.getLogger("asyncio").addFilter(_is_not_an_abandoned_request)


def _is_not_an_abandoned_request(record: logging.LogRecord) -> bool:
    """A commit that timed out goes on in a task of aiokafka's, whose failure nobody awaits."""
    failed = isinstance(record.exc_info, tuple) and isinstance(record.exc_info[1], KafkaError)
    return not (failed and "never retrieved" in record.getMessage())
