"""Turns one packet into a time and calibrated values."""

import math
from collections import deque
from collections.abc import Callable
from itertools import islice

from monitor.core.times import EARLIEST_TIME, LATEST_TIME
from streams.messages.model import Value
from streams.wire.frames import value_of
from streams.wire.packets.clock import PacketClock
from streams.wire.packets.database import Container, Jump, PacketDatabase, Skip
from streams.wire.packets.elements import Packet, Test
from streams.wire.packets.fields import Field
from streams.wire.packets.header import COUNTS, IDLE_APID, apid_of, apids_in, count_of
from streams.wire.packets.options import PacketOptions
from streams.wire.packets.problems import Problem, Report

_FIELD_ERRORS = (ValueError, KeyError, TypeError, ArithmeticError)


class _LeftOutError(Exception):
    def __init__(self, problem: Problem) -> None:
        self.problem = problem


class PacketDecoder:
    """A value that is out of range costs only itself, and not its packet."""

    def __init__(
        self,
        database: PacketDatabase,
        options: PacketOptions,
        admits: Callable[[str], bool],
        report: Report,
    ) -> None:
        self._root = database.root
        self._clock = PacketClock(options.packet_time, options.epoch, database.parameters)
        self._apids = apids_in(options.apids, "--apids") or set(range(IDLE_APID))
        self._apids -= apids_in(options.exclude_apids, "--exclude-apids")
        self._admits, self._report = admits, report
        self._channels: dict[str, list[str]] = {}  # by container
        self._counts: dict[int, int] = {}  # by APID

    def decode(self, data: bytes) -> tuple[float, dict[str, Value]] | None:
        """Its time and values. None if it is not wanted, or has a problem that was reported."""
        apid = apid_of(data)
        if apid not in self._apids:
            return None
        self._follow_sequence(apid, count_of(data))
        packet = Packet(data)
        try:
            container = self._read(packet)
        except _LeftOutError as error:
            self._report(error.problem, f"APID {apid}", 1)
            return None
        time = self._clock.time_of(packet.values)
        if time is None or not EARLIEST_TIME <= time <= LATEST_TIME:
            self._report("no_time", f"APID {apid}", 1)
            return None
        values = {
            name: value if type(value) is float else value_of(value)
            for name in self._channels_of(container)
            if (value := packet.values.get(name)) is not None
        }
        return (time, values) if values else None

    def _follow_sequence(self, apid: int, count: int) -> None:
        step = (count - self._counts.get(apid, count - 1)) % COUNTS
        self._counts[apid] = count
        if 1 < step <= COUNTS // 2:
            self._report("sequence_gap", f"APID {apid}", 1)
            self._report("missing_packet", f"APID {apid}", step - 1)
        elif step != 1:
            self._report("out_of_sequence", f"APID {apid}", 1)

    def _read(self, packet: Packet) -> Container:
        container = self._root
        while self._read_entries(container, packet):
            matches = [each for each in container.inheritors if _meets(packet, each.criteria)]
            if len(matches) == 1:
                container = matches[0]
                continue
            has_more = 8 * len(packet.data) - packet.position >= 8
            is_only_a_start = container.inheritors and has_more and not container.criteria
            if matches or container.is_abstract or is_only_a_start:
                raise _LeftOutError("unknown_apid")
            if has_more:
                self._report("long_packet", f"APID {apid_of(packet.data)}", 1)
            break
        return container

    def _read_entries(self, container: Container, packet: Packet) -> bool:
        """Whether all were read."""
        entries = iter(container.entries)
        for entry in entries:
            if isinstance(entry, Field):
                problem = _read_field(entry, packet)
                if problem and entry.name in self._channels_of(container):
                    self._report(problem, entry.name, 1)
            elif isinstance(entry, Jump):
                packet.position = entry.bits + (0 if entry.is_absolute else packet.position)
            elif isinstance(entry, Skip):
                try:
                    deque(islice(entries, 0 if entry.test(packet) else entry.entries), 0)
                except _FIELD_ERRORS:
                    self._report("unsupported", f"an IncludeCondition in {container.name}", 1)
                    return False
            else:
                self._report("unsupported", entry.what, 1)
                return False
        return True

    def _channels_of(self, container: Container) -> list[str]:
        if container.name not in self._channels:
            fields = (name for name in container.fields if name not in self._clock.fields)
            self._channels[container.name] = list(filter(self._admits, fields))
        return self._channels[container.name]


def _read_field(field: Field, packet: Packet) -> Problem | None:
    start, name = packet.position, field.name
    try:
        bits = field.size if isinstance(field.size, int) else field.size(packet)
    except _FIELD_ERRORS:
        bits = -1
    end = packet.position = start + bits
    if not 0 <= start <= end <= 8 * len(packet.data):
        raise _LeftOutError("short_packet")
    if field.decode is None:
        return None
    if field.needs_whole_bytes and start % 8:
        return "unaligned"
    number = int.from_bytes(packet.data[start >> 3 : (end + 7) >> 3]) >> (-end & 7)
    try:
        raw = packet.raw[name] = field.decode(number & ((1 << bits) - 1), bits)
        if field.is_telemetry:
            packet.values[name] = field.convert(raw, packet) if field.convert else raw
    except _FIELD_ERRORS:
        packet.values[name] = math.nan
        return "bad_value"
    return None


def _meets(packet: Packet, criteria: Test | None) -> bool:
    try:
        return criteria is None or criteria(packet)
    except _FIELD_ERRORS:
        return False
