"""The notifier alone, as a process to kill: python -m tests.notify.notifier BROKER TOPIC TABLE"""

import asyncio
import sys

from streams.notify.dispatch import dispatch
from streams.notify.topic import AlertTopic
from tests.notify.events import endpoints_of

if __name__ == "__main__":
    broker, topic, table = sys.argv[1:]
    options = {"bootstrap_servers": broker, "session_timeout_ms": 6000}
    asyncio.run(dispatch(endpoints_of(table), AlertTopic(topic, options)))
