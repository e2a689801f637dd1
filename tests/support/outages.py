"""One source's frames and ticks, through an engine or through a partition with no broker."""

from monitor.core.inputs import Batch, Tick
from monitor.engine import Engine
from monitor.mission import parse_mission
from streams.kafka.routing import RoutedBatch
from streams.messages import Frame
from streams.storage.chunks import join_chunks
from tests.support.scenario import new_processor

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


class Logged:
    """Through a partition's log, with no broker. A restart goes by way of a checkpoint."""

    def __init__(self, mission):
        self._mission, self.events, self._offset = parse_mission(mission), [], 0
        self.processor = new_processor(self._mission)

    def second(self, second, heard):
        frame = Frame("sat", START + second, dict.fromkeys(heard, 1.0))
        self.send([frame] if heard else [], START + second)

    def send(self, messages, wall):
        entries = [(0, self._offset + n, 0, message) for n, message in enumerate(messages)]
        self._offset += len(entries)
        results = self.processor.feed([RoutedBatch(1, 1, entries, {0: wall})])
        self.events += [event for result in results for event in result.output.alerts]

    def restart(self):
        parts = join_chunks([*self.processor.snapshot(0)])
        self.processor = new_processor(self._mission)
        self.processor.restore(parts)

    def phase(self, name):
        return self.processor.pool.fleet.engines["sat"].status(name).phase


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
