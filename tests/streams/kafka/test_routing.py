import msgspec
import pytest

from monitor.core.errors import FormatError
from streams.kafka.routing import (
    RoutedBatch,
    pack_routed,
    partition_of,
    partitions_for,
    unpack_routed,
)
from streams.kafka.split import partition_of_channel
from streams.messages import (
    Acknowledgement,
    Curve,
    Frame,
    MessageError,
    Reload,
    ReplayStart,
    Unshelving,
)
from streams.storage.chunks import join_chunks
from tests.support.scenario import MISSION, START, alerts_in, frame, new_processor


def routed(offsets=(), clocks=None, source_partition=0, source_partitions=1, later=0):
    entries = [(source_partition, at, 1000 + later, frame(at + later)) for at in offsets]
    return RoutedBatch(1, source_partitions, entries, clocks or {})


def stale_channels(results):
    return {event["channel"] for event in alerts_in(results) if event["kind"] == "stale"}


def test_all_that_is_for_a_source_goes_to_one_partition_and_the_configuration_to_all():
    own = [frame(0, channels=60), Curve("sat-1", "c4", [1.0], [1.0]), ReplayStart("sat-1")]
    own.append(Acknowledgement("sat-1 (replay)", "an alert"))
    assert {tuple(partitions_for(message, 6)) for message in own} == {(partition_of("sat-1", 6),)}
    for message in (Reload("*", "{}"), Unshelving("sat-1", "a shelf")):
        assert list(partitions_for(message, 6)) == list(range(6))


def test_sources_keep_their_partitions_from_release_to_release():
    assert [partition_of(f"sat-{n}", 6) for n in range(8)] == [2, 1, 2, 2, 2, 4, 1, 5]


def test_the_partitions_that_earlier_releases_gave_channels_are_known():
    places = [partition_of_channel(MISSION, "sat-1", f"c{n}", 6) for n in range(8)]
    assert places == [1, 0, 1, 0, 3, 2, 2, 0]


def test_a_large_batch_is_split_with_its_clocks_last():
    entries = [(0, at, 0, Curve("s", "c", [0.5] * 20_000, [0.5] * 20_000)) for at in range(5)]
    pieces = [unpack_routed(data) for data in pack_routed(RoutedBatch(1, 1, entries, {0: 5.0}))]
    assert [entry for piece in pieces for entry in piece.entries] == entries
    assert [piece.clocks for piece in pieces] == [{}] * 4 + [{0: 5.0}]


def test_a_later_release_stops_the_worker_but_a_stray_record_does_not():
    with pytest.raises(FormatError, match="version 3"):
        unpack_routed(msgspec.msgpack.encode([3, "layout", "more"]))
    for stray in (b"", b'{"source": "sat-1"}', msgspec.msgpack.encode([1, "layout"])):
        with pytest.raises(MessageError):
            unpack_routed(stray)


def test_what_a_restarted_router_sends_again_is_dropped():
    processor = new_processor()
    processor.feed([routed(range(10))])
    restored = new_processor()
    restored.restore(join_chunks(list(processor.snapshot(1))))
    restored.feed([routed(range(5, 15)), routed(range(8, 12)), routed(range(15, 20))])
    assert restored.pool.fleet.engines["sat-1"].counts()[:3] == (20 * 9, 0, 0)


def test_a_telemetry_topic_made_anew_is_not_taken_for_repeats():
    processor = new_processor()
    processor.feed([routed(range(10)), routed(range(5), later=10)])
    assert processor.pool.fleet.engines["sat-1"].counts().used == 15 * 9


def test_nothing_goes_stale_while_a_router_is_behind():
    processor = new_processor()
    processor.feed([routed([0], {0: START, 1: START}, source_partitions=2)])
    assert not stale_channels(
        processor.feed([routed(clocks={1: START + 7200}, source_partitions=2)])
    )
    caught_up = RoutedBatch(
        1, 2, [(0, 1, 1000, Frame("sat-1", START + 10, {"c0": 0.0}))], {0: START + 7200}
    )
    assert stale_channels(processor.feed([caught_up])) == frame(0).values.keys() - {"c0"}


def test_a_clock_that_was_once_wild_does_not_end_staleness():
    processor = new_processor()
    processor.feed([routed(clocks={0: 2.0 * START}), routed([0], {0: START})])
    assert stale_channels(processor.feed([routed(clocks={0: START + 7200})]))
