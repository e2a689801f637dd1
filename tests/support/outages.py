"""One source's frames and ticks, through a lone engine or through partitions with no broker."""

from types import SimpleNamespace

from monitor.core.inputs import Batch, Tick
from monitor.engine import Engine
from monitor.mission import parse_mission
from streams.kafka.checkpoints import join_chunks
from streams.kafka.cluster import Topics
from streams.kafka.partition import PartitionProcessor
from streams.kafka.routing import Partitioner, RoutedBatch, pack_routed
from streams.messages import Frame
from streams.runtime.logged import LoggedPool
from streams.sinks.base import Placement

START = 1_700_000_000.0
QUICK = '[defaults]\ncadence = "1s"\nstale_after = "3s"\n'


def names(count, prefix="ch"):
    return [f"{prefix}{number:03}" for number in range(count)]


class Lone:
    def __init__(self, mission):
        self.engine = Engine(parse_mission(mission), "sat")
        self.events = []

    def second(self, second, heard):
        inputs = [Batch.of((name, START + second, 1.0) for name in heard), Tick(START + second)]
        self.events += [event for given in inputs for event in self.engine.feed(given).alerts]

    def restart(self):
        self.engine = Engine.restore(self.engine.mission, self.engine.snapshot(), "sat")

    def phase(self, name):
        return self.engine.status(name).phase


class Partitioned:
    """Each partition reads its own log, unless `held`. A kill takes it back to a checkpoint."""

    def __init__(self, mission, count=4):
        self._mission = parse_mission(mission)
        self._partitioner = Partitioner(self._mission, count)
        self.processors = [self._processor(partition) for partition in range(count)]
        self.held = set()
        self._logs = [[] for _ in range(count)]
        self._read = [0] * count
        self._checkpoints = {}
        self._offset = 0
        self._events = {}

    @property
    def events(self):
        return list(self._events.values())

    def second(self, second, heard):
        frame = Frame("sat", START + second, dict.fromkeys(heard, 1.0))
        self.send([frame] if heard else [], START + second)

    def send(self, messages, wall):
        entries = [[] for _ in self._logs]
        for message in messages:
            self._offset += 1
            shares = dict(self._partitioner.split(message))
            for partition, share in enumerate(entries):
                empty = Frame("sat", wall, {})
                share.append((0, self._offset, 0, shares.get(partition, empty)))
        for log, share in zip(self._logs, entries, strict=True):
            log += pack_routed(RoutedBatch(self._partitioner.fingerprint, 1, share, {0: wall}))
        while unread := [
            p for p, log in enumerate(self._logs) if self._read[p] < len(log) and p not in self.held
        ]:
            self._feed(unread[-1])

    def checkpoint(self):
        for partition, processor in enumerate(self.processors):
            self._checkpoints[partition] = join_chunks([*processor.snapshot(self._read[partition])])

    def kill(self, partition):
        processor = self.processors[partition] = self._processor(partition)
        if partition in self._checkpoints:
            processor.restore(self._checkpoints[partition])
        self._read[partition] = processor.schedule.position

    def restart(self):
        self.checkpoint()
        for partition in range(len(self._logs)):
            self.kill(partition)

    def phase(self, name):
        pool = self.processors[self._partitioner.partition_of("sat", name)].pool
        return pool.fleet.engines["sat"].status(name).phase

    def _processor(self, partition):
        placement = Placement(self._partitioner.partitions, self._partitioner.partition_of)
        pool = LoggedPool(self._mission, partition=partition, placement=placement)
        return PartitionProcessor(pool, self._partitioner, Topics(), 10)

    def _feed(self, partition):
        processor, log = self.processors[partition], self._logs[partition]
        records = [SimpleNamespace(value=value) for value in log[self._read[partition] :]]
        self._read[partition] = len(log)
        for result in processor.feed(processor.unpack(records)):
            for event in result.output.alerts:
                assert self._events.setdefault(event.id, event) == event
        for record in processor.take_reports():
            self._logs[record.partition].append(record.value)


def fly(rig, seconds, heard, restart_every=None):
    """Each event as (second, state, channel, how many channels it lists)."""
    told = []
    for second in seconds:
        if restart_every and second % restart_every == 0:
            rig.restart()
        before = len(rig.events)
        rig.second(second, heard(second))
        told += [(second, e.state, e.channel, len(e.channels()) - 1) for e in rig.events[before:]]
    return told
