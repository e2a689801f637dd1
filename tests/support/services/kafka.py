"""Real Apache Kafka brokers on loopback, and plain ways to write to them and read from them."""

import asyncio
import secrets
from contextlib import ExitStack
from pathlib import Path

import pytest
from aiokafka import AIOKafkaProducer

from streams.kafka.cluster import Cluster
from streams.kafka.reader import Reader
from streams.kafka.topics import ensure_topics
from tests.support.services.processes import free_port, is_listening, running, wait_for

SCRIPTS = Path(__file__).parents[3] / "scripts"


class Broker:
    """`settings` override those of scripts/kafka. It keeps its data from one start to the next."""

    def __init__(self, folder, *settings, port=None):
        self.folder = Path(folder)
        self.port = port or free_port()
        self.address = f"127.0.0.1:{self.port}"
        self.process = None
        self._settings = settings
        self._stack = ExitStack()

    def __enter__(self):
        try:
            return self.launch().wait()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, *_):
        self.kill()

    def launch(self):
        self.folder.mkdir(parents=True, exist_ok=True)
        command = [SCRIPTS / "kafka", self.folder, self.port, *self._settings]
        self._log = self.folder / f"broker-{secrets.token_hex(2)}.log"
        self.process = self._stack.enter_context(running(command, self._log))
        return self

    def wait(self):
        def is_up():
            assert self.process.poll() is None, self._log.read_text()
            return "Kafka Server started" in self._log.read_text() and is_listening(self.port)

        wait_for(is_up, "Kafka to start", timeout=300)
        return self

    def stop(self):
        self._stack.close()

    def kill(self):
        self.process.kill()
        self.stop()

    def new_cluster(self):
        """Names of topics and groups that nothing else on this broker uses."""
        return Cluster(self.address, f"t{secrets.token_hex(3)}.")


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    with Broker(tmp_path_factory.mktemp("kafka"), "log.cleaner.backoff.ms=500") as started:
        yield started


@pytest.fixture
def cluster(broker):
    return broker.new_cluster()


def produce(cluster, values, topic=None, key=None, partition=None, **options):
    """Write bytes as any producer would: the broker makes the topic if it is missing."""

    async def send():
        async with AIOKafkaProducer(**cluster.client_options, linger_ms=5, **options) as producer:
            name = topic or cluster.topics.telemetry
            await asyncio.gather(*[await producer.send(name, v, key, partition) for v in values])

    asyncio.run(send())


def read_topic(cluster, topic):
    """Every record that the topic holds now, a partition at a time."""

    async def read():
        async with Reader(cluster, timeout=60) as reader:
            return [
                record
                for partition in await reader.partitions(topic)
                async for record in reader.read(
                    topic, partition, await reader.span(topic, partition)
                )
            ]

    return asyncio.run(read())


def make_topics(cluster, partitions=2):
    return asyncio.run(ensure_topics(cluster, cluster.topics, partitions))
