from collections import Counter
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from space_packet_parser import ccsds_generator
from space_packet_parser.generators.ccsds import create_ccsds_packet

from streams.wire.packets.framing import Framer
from streams.wire.packets.header import size_of
from tests.support.packets import camera, power

STREAM = [make(step) for step in range(10) for make in (power, camera)]
any_packet = st.builds(
    create_ccsds_packet,
    st.binary(min_size=1, max_size=80),
    apid=st.sampled_from([1, 11, 1000, 2047]),
    sequence_count=st.integers(0, 16_383),
    secondary_header_flag=st.integers(0, 1),
)
cuts = st.lists(st.integers(0, 1000), max_size=20)


def framed(data, places=(), prefix=0):
    problems = Counter()
    framer = Framer(lambda problem, _, count: problems.update({problem: count}), prefix)
    pieces = pairwise([0, *sorted(places), None])
    packets = [packet for start, end in pieces for packet in framer.feed(data[start:end])]
    framer.finish()
    return packets, problems


@settings(max_examples=200)
@given(st.lists(any_packet, min_size=1, max_size=12), cuts, st.binary(max_size=5))
def test_however_a_stream_is_cut_its_packets_are_the_librarys(packets, places, prefix):
    data = b"".join(prefix + packet for packet in packets)
    assert framed(data, places, len(prefix)) == (packets, {})
    assert packets == list(ccsds_generator(data, skip_header_bytes=len(prefix)))


@settings(max_examples=300)
@given(st.lists(st.binary(max_size=30) | st.sampled_from(STREAM)), cuts, st.integers(0, 3))
def test_any_bytes_give_only_whole_packets_and_no_loss_is_silent(parts, places, prefix):
    data = b"".join(parts)
    packets, problems = framed(data, places, prefix)
    assert all(len(packet) == size_of(packet) and packet in data for packet in packets)
    unused = len(data) - sum(prefix + len(packet) for packet in packets)
    assert unused >= 0
    assert bool(unused) == bool(problems)


@given(st.integers(2, 17), st.integers(1, 14))
def test_a_packet_cut_short_costs_only_itself(place, kept):
    before, after = STREAM[:place], STREAM[place + 1 :]
    packets, problems = framed(b"".join([*before, STREAM[place][:kept], *after]))
    assert (packets, problems) == (before + after, {"short_packet": 1})


@settings(max_examples=200)
@given(st.integers(2, 17), st.binary(min_size=1, max_size=40))
def test_bytes_between_packets_cost_no_packet(place, noise):
    packets, _ = framed(b"".join([*STREAM[:place], noise, *STREAM[place:]]))
    assert [packet for packet in packets if packet in STREAM] == STREAM


@pytest.mark.parametrize("fill", [b"\x00", b"\xff", b"\x55"])
def test_fill_at_the_end_is_counted(fill):
    assert framed(b"".join(STREAM) + fill * 100) == (STREAM, {"stray_byte": 100})


def test_the_largest_packet_is_taken():
    largest = create_ccsds_packet(b"\x01" * 65_536, apid=5)
    assert framed(largest * 2, range(0, 130_000, 1400)) == ([largest] * 2, {})
