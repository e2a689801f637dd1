"""The notifier alone, as a process to kill: python -m tests.support.notifier BROKER TOPIC TABLE"""

import asyncio
import sys

from streams.kafka.alert_log import AlertTopic
from streams.sinks.notify.dispatch import dispatch
from tests.support.alert_events import endpoints_of

if __name__ == "__main__":
    broker, topic, table = sys.argv[1:]
    options = {"bootstrap_servers": broker, "session_timeout_ms": 6000}
    asyncio.run(dispatch(endpoints_of(table), AlertTopic(topic, options)))
