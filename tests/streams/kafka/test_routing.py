import msgspec
import pytest

from monitor.core.errors import FormatError
from monitor.mission import parse_mission
from streams.kafka.checkpoints import join_chunks
from streams.kafka.cluster import Topics
from streams.kafka.partition import PartitionProcessor
from streams.kafka.routing import Partitioner, RoutedBatch, pack_routed, unpack_routed
from streams.messages import Curve, Frame, MessageError, ReplayStart
from streams.runtime.logged import LoggedPool
from streams.sinks.base import Placement
from tests.support.scenario import MISSION, MISSION_TEXT, START, alerts_in, frame

ONE = Partitioner(MISSION, 1)


def routed(
    offsets=(), clocks=None, source_partition=0, source_partitions=1, partitioner=ONE, later=0
):
    entries = [(source_partition, at, 1000 + later, frame(at + later)) for at in offsets]
    return RoutedBatch(partitioner.fingerprint, source_partitions, entries, clocks or {})


def new_processor(partitioner=ONE, mission=MISSION, partition=0):
    placement = Placement(partitioner.partitions, partitioner.partition_of)
    pool = LoggedPool(mission, partition=partition, placement=placement)
    return PartitionProcessor(pool, partitioner, Topics(), 10)


def stale_channels(results):
    return {event["channel"] for event in alerts_in(results) if event["kind"] == "stale"}


def test_a_frame_is_shared_out_whole_with_tied_channels_together():
    partitioner = Partitioner(parse_mission('[groups.g]\nchannels = ["c1", "c2", "c3", "c4"]'), 6)
    whole = frame(0, channels=60)
    shares = dict(partitioner.split(whole))
    assert sorted(item for share in shares.values() for item in share.values.items()) == sorted(
        whole.values.items()
    )
    assert len(shares) == 6
    ((partition, _),) = partitioner.split(Curve("sat-1", "c4", [1.0], [1.0]))
    assert shares[partition].values.keys() >= {"c1", "c2", "c3", "c4"}
    assert [partition for partition, _ in partitioner.split(ReplayStart("sat-1"))] == list(range(6))


def test_a_channel_keeps_its_partition_from_release_to_release():
    partitioner = Partitioner(MISSION, 6)
    assert [partitioner.partition_of("sat-1", f"c{n}") for n in range(8)] == [
        1,
        0,
        1,
        0,
        3,
        2,
        2,
        0,
    ]


def test_a_large_batch_is_split_with_its_clocks_last():
    entries = [(0, at, 0, Curve("s", "c", [0.5] * 20_000, [0.5] * 20_000)) for at in range(5)]
    pieces = [unpack_routed(data) for data in pack_routed(RoutedBatch("", 1, entries, {0: 5.0}))]
    assert [entry for piece in pieces for entry in piece.entries] == entries
    assert [piece.clocks for piece in pieces] == [{}] * 4 + [{0: 5.0}]


def test_a_later_release_stops_the_worker_but_a_stray_record_does_not():
    with pytest.raises(FormatError, match="version 2"):
        unpack_routed(msgspec.msgpack.encode([2, "layout", "more"]))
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
        "", 2, [(0, 1, 1000, Frame("sat-1", START + 10, {"c0": 0.0}))], {0: START + 7200}
    )
    assert stale_channels(processor.feed([caught_up])) == frame(0).values.keys() - {"c0"}


def test_a_clock_that_was_once_wild_does_not_end_staleness():
    processor = new_processor()
    processor.feed([routed(clocks={0: 2.0 * START}), routed([0], {0: START})])
    assert stale_channels(processor.feed([routed(clocks={0: START + 7200})]))


def test_a_channel_that_moves_to_another_partition_is_let_go():
    before = Partitioner(MISSION, 2)
    home = before.partition_of("sat-1", "stuck")
    leader = next(f"c{n}" for n in range(8) if before.partition_of("sat-1", f"c{n}") != home)
    mission = parse_mission(MISSION_TEXT + f'[groups.g]\nchannels = ["{leader}", "stuck"]')
    after = Partitioner(mission, 2)
    processor = new_processor(after, mission, home)
    entries = [(0, 0, 0, Frame("sat-1", START, {"stuck": 9.0}))]
    results = processor.feed([RoutedBatch(before.fingerprint, 1, entries, {0: START})])
    results += processor.feed([routed(clocks={0: START + 7200}, partitioner=after)])
    assert [(event["kind"], event["state"]) for event in alerts_in(results)] == [
        ("limit", "raised"),
        ("limit", "cleared"),
    ]
