"""Turns one packet into a time and calibrated values."""

import math
from collections.abc import Callable
from typing import Any

from space_packet_parser.common import FloatParameter, SpacePacket
from space_packet_parser.exceptions import CalibrationError, ComparisonError

from monitor.core.times import EARLIEST_TIME, LATEST_TIME
from streams.messages.model import Value
from streams.wire.frames import value_of
from streams.wire.packets.clock import PacketClock
from streams.wire.packets.database import Container, Field, PacketDatabase
from streams.wire.packets.header import COUNTS, IDLE_APID, apid_of, apids_in, count_of
from streams.wire.packets.options import PacketOptions
from streams.wire.packets.problems import Problem, Report
from streams.wire.packets.pruning import Jump

_FIELD_ERRORS = (ValueError, KeyError, ArithmeticError, CalibrationError, ComparisonError)


class _LeftOutError(Exception):
    def __init__(self, problem: Problem) -> None:
        self.problem = problem


class PacketDecoder:
    """The library reads each field. Its own walk through the containers would lose a whole packet
    to one value that is out of range, and does not say which container a packet was.
    """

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
        packet = SpacePacket(binary_data=data)
        try:
            container = self._read(packet)
        except _LeftOutError as error:
            self._report(error.problem, f"APID {apid}", 1)
            return None
        time = self._clock.time_of(packet)
        if time is None or not EARLIEST_TIME <= time <= LATEST_TIME:
            self._report("no_time", f"APID {apid}", 1)
            return None
        values = {
            name: value_of(str(value)) if isinstance(value, str) else value_of(value)
            for name in self._channels_of(container)
            if (value := packet.get(name)) is not None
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

    def _read(self, packet: Any) -> Container:
        container = self._root
        while self._read_entries(container, packet):
            matches = [each for each in container.inheritors if _meets(packet, each.criteria)]
            if len(matches) == 1:
                container = matches[0]
                continue
            has_more = 8 * len(packet.binary_data) - packet._parsing_pos >= 8
            is_only_a_start = container.inheritors and has_more and not container.criteria
            if matches or container.is_abstract or is_only_a_start:
                raise _LeftOutError("unknown_apid")
            if has_more:
                self._report("long_packet", f"APID {apid_of(packet.binary_data)}", 1)
            break
        return container

    def _read_entries(self, container: Container, packet: Any) -> bool:
        """Whether all were read."""
        for entry in container.entries:
            start = packet._parsing_pos
            if isinstance(entry, Field):
                try:
                    packet[entry.name] = entry.read(packet)
                except _FIELD_ERRORS:
                    if packet._parsing_pos == start:
                        raise _LeftOutError("short_packet") from None
                    packet[entry.name] = FloatParameter(math.nan)
                    if entry.name in self._channels_of(container):
                        self._report("bad_value", entry.name, 1)
            elif isinstance(entry, Jump):
                packet._parsing_pos = entry.bits + (0 if entry.is_absolute else start)
            else:
                self._report("unsupported", entry.what, 1)
                return False
        return True

    def _channels_of(self, container: Container) -> list[str]:
        if container.name not in self._channels:
            fields = (name for name in container.fields if name not in self._clock.fields)
            self._channels[container.name] = list(filter(self._admits, fields))
        return self._channels[container.name]


def _meets(packet: Any, criteria: list[Any]) -> bool:
    try:
        return all(criterion.evaluate(packet) for criterion in criteria)
    except _FIELD_ERRORS:
        return False
