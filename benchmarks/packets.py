"""CPU time to decode JPSS-1's packets, beside bare space_packet_parser; and line protocol's."""

import time
from collections.abc import Callable
from statistics import median

from space_packet_parser import ccsds_generator, load_xtce

from streams.archive.options import ReadOptions
from streams.archive.reader import open_archive
from streams.bridges.ccsds import Packets
from streams.bridges.status import Status
from streams.messages import encode
from streams.wire.line_protocol import Point, Write, points_in
from tests.support.data import FLIGHT_DATA

ROUNDS = 11
DATA, XTCE = FLIGHT_DATA / "packets/jpss1.pkts", FLIGHT_DATA / "packets/jpss1.xml"
OPTIONS = ReadOptions(xtce=XTCE, packet_time="DOY:d,MSEC:ms,USEC:us", epoch="1958-01-01")


def bare() -> int:
    """It keeps nothing, so it spends nothing on memory."""
    definition = load_xtce(XTCE)
    return sum(1 for each in ccsds_generator(DATA.read_bytes()) if definition.parse_bytes(each))


def archive() -> int:
    return open_archive(DATA, OPTIONS).channels["ADGPSPOSX"].samples


def bridge(datagrams: list[bytes]) -> int:
    packets = Packets(XTCE, OPTIONS, "jpss1", set(), Status())
    framer, sent = packets.new_framer(), 0
    for datagram in datagrams:
        sent += len([encode(each) for each in packets.arrival(framer.feed(datagram)).messages])
        framer.finish()
    return sent


def line_protocol(body: bytes) -> int:
    write = Write("sat-1", 0.0)
    return sum(len(write.frame(p).values) for _, p in points_in(body) if isinstance(p, Point))


def microseconds(way: Callable[[], int]) -> float:
    """Of CPU, for each thing that the way counts."""
    began = time.process_time()
    count = way()
    return (time.process_time() - began) / count * 1e6


def main() -> None:
    datagrams = list(map(bytes, ccsds_generator(DATA.read_bytes())))
    ways = {
        "Bare `space_packet_parser`": bare,
        "A file, read into an archive": archive,
        "A bridge, from datagram to JSON": lambda: bridge(datagrams),
    }
    # Each is compared within its round, since a shared machine's speed drifts.
    rounds = [[microseconds(way) for way in ways.values()] for _ in range(ROUNDS)]
    print("| Way | CPU µs a packet | Ratio | Range |\n|---|--:|--:|--:|")
    for at, name in enumerate(ways):
        cost, ratios = median(r[at] for r in rounds), [r[at] / r[0] for r in rounds]
        span = f"{min(ratios):.2f} to {max(ratios):.2f}"
        print(f"| {name} | {cost:.1f} | {median(ratios):.2f} | {span} |")
    fields = ",".join(f"channel_{number}={number}.125" for number in range(20))
    body = "".join(f"eps,host=gs1 {fields} {1_700_000_000 + n}000000000\n" for n in range(2000))
    cost = median(microseconds(lambda: line_protocol(body.encode())) for _ in range(ROUNDS))
    print(f"Line protocol: {cost:.1f} CPU µs a sample")


if __name__ == "__main__":
    main()
