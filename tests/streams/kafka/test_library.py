import asyncio
import json

from monitor.analysers.patterns.records import CycleLabel, forget_record, label_record
from monitor.core.outputs import LibraryEntry
from streams.kafka.records import outgoing_record, read_records
from streams.kafka.sender import Sender
from streams.kafka.topics import ensure_topics
from streams.sinks.library.queries import seen_before
from streams.sinks.library.sink import fill
from streams.sinks.library.store import LIBRARY_FILE, Library
from tests.support.cycles import middle_of, mission_text, records_of, telemetry
from tests.support.services.kafka import produce, read_topic
from tests.support.services.processes import forewarn, wait_for
from tests.support.workers import Workers


async def write(cluster, source, records):
    await ensure_topics(cluster, [cluster.topics.records])
    async with Sender(cluster, timeout=60) as sender:
        await sender.deliver([outgoing_record(cluster, source, record) for record in records])


def test_the_command_rebuilds_the_library_that_the_records_made(cluster, tmp_path):
    labels = [label_record(CycleLabel("temp", 0.0, text)) for text in ("brun", "burn")]
    records = [*records_of(["peak", "orbit", "square", "peak"]), *labels]
    asyncio.run(write(cluster, "sat", [LibraryEntry("cycle", "torn", b"junk"), *records, *records]))
    asyncio.run(write(cluster, "twin", records_of(["dip"] * 2)))
    with Library(tmp_path / "direct.sqlite") as library:
        library.add("sat", records)
    question = ("--source", "sat", "--json")

    rebuilt = forewarn(
        "patterns", tmp_path, "--kafka", cluster.address, "--prefix", cluster.prefix, *question
    )

    assert rebuilt.stdout == forewarn("patterns", tmp_path / "direct.sqlite", *question).stdout
    assert json.loads(rebuilt.stdout)["nearest"][0]["label"] == "burn"
    assert "skipping the record 'torn'" in rebuilt.stderr
    with Library(tmp_path / LIBRARY_FILE) as library:
        assert [(s.source, s.cycles) for s in library.channels()] == [("sat", 4), ("twin", 2)]


async def test_a_follower_stores_records_as_they_come(cluster, tmp_path):
    first, *later = records_of(["peak", "orbit", "peak"])
    with Library(tmp_path / LIBRARY_FILE) as library:

        def holds(count):
            return lambda: sum(shelf.cycles for shelf in library.channels()) == count

        await write(cluster, "sat", [first])
        following = asyncio.create_task(fill(library, read_records(cluster, follow=True)))
        await asyncio.to_thread(wait_for, holds(1), "the first cycle")
        await write(cluster, "sat", later)
        await asyncio.to_thread(wait_for, holds(3), "the later cycles")
        following.cancel()
        await asyncio.wait([following])
        assert following.cancelled()
        assert seen_before(library, "sat", "temp").nearest[0].start == 0


def test_a_worker_serves_its_cycles_and_labels_again_after_a_crash(cluster, tmp_path, redis_url):
    samples = zip(*telemetry(["peak", "orbit", "square", "peak"]), strict=True)
    frames = [json.dumps({"source": "sat", "time": t, "values": {"temp": v}}) for t, v in samples]
    label = {"source": "sat", "channel": "temp", "time": middle_of(0), "label": "burn"}

    def nearest_label(worker):
        answer = worker.get("/api/v1/patterns/nearest?source=sat&channel=temp")
        return answer["cycles"] == 4 and [answer["nearest"][0]["label"]]

    with Workers(tmp_path, redis_url, "--session-timeout", "6s", "--partitions", "1") as workers:
        first = workers.start(cluster, mission_text()).ready()
        produce(cluster, [frame.encode() for frame in frames], partition=0)
        assert first.until(lambda: nearest_label(first), "the cycles") == [None]
        first.post("/api/v1/labels", label)
        first.until(lambda: nearest_label(first) == ["burn"], "the label")
        first.kill()
        second = workers.start(cluster, mission_text())
        assert second.until(lambda: nearest_label(second) == ["burn"], "the rebuilt library")


def test_a_worker_prunes_the_topic_and_so_every_later_copy(cluster, tmp_path, workers):
    cycles = records_of(["peak"] * 6)
    asyncio.run(write(cluster, "sat", [*cycles, label_record(CycleLabel("temp", 0.0, "burn"))]))
    asyncio.run(write(cluster, "old", [*cycles, forget_record("temp")]))

    def compacted():
        newest = {r.key: r.value for r in read_topic(cluster, cluster.topics.records)}
        return [key for key, value in newest.items() if value is not None]

    worker = workers.start(cluster, mission_text(), "--keep-cycles", 2)
    worker.until(lambda: len(compacted()) == 4, "three cycles and a label to be left")
    with Library(tmp_path / LIBRARY_FILE) as library:
        asyncio.run(fill(library, read_records(cluster)))
        assert [(s.source, s.cycles, s.first) for s in library.channels()] == [("sat", 3, 0.0)]
