"""Cuts a stream of bytes into packets, and finds its place again after damage."""

from streams.wire.packets.header import COUNTS, HEADER_BYTES, apid_of, count_of, is_header, size_of
from streams.wire.packets.problems import Report

_NEAR_COUNTS = 16


class Framer:
    """Packets have no sync marker, so after damage it looks for a header like one it has seen.

    It holds at most one packet. `prefix` bytes before each are dropped.
    """

    def __init__(self, report: Report, prefix: int = 0) -> None:
        self._report = report
        self._prefix = prefix
        self._held = b""
        self._latest: dict[bytes, bytes] = {}  # headers, by their first two bytes
        self._is_lost = False

    def feed(self, data: bytes) -> list[bytes]:
        """The packets that these bytes complete."""
        data, start, packets = self._held + data, self._prefix, []
        while len(header := data[start : start + HEADER_BYTES]) == HEADER_BYTES:
            if self._is_lost or not is_header(header):
                start = self._find_place(data, start)
                continue
            end = start + size_of(header)
            if (within := self._header_within(data, start, end)) is not None:
                self._report("short_packet", f"APID {apid_of(header)}", 1)
                start = within
            elif end <= len(data):
                self._latest[header[:2]] = header
                packets.append(data[start:end])
                start = end + self._prefix
            else:
                break
        self._held = data[start - self._prefix :]
        return packets

    def finish(self) -> None:
        """A file, a datagram or a connection has ended. What comes next begins a packet."""
        header = self._held[self._prefix :][:HEADER_BYTES]
        if len(header) >= 2 and is_header(header) and not self._is_lost:
            self._report("short_packet", f"APID {apid_of(header)}", 1)
        elif self._held:
            self._report("stray_byte", "", len(self._held))
        self._held, self._is_lost = b"", False

    def _find_place(self, data: bytes, start: int) -> int:
        """With no header to go by, the next bytes to arrive are hoped to begin a packet."""
        found = self._first_alike(data, start, len(data), range(COUNTS))
        self._is_lost = found is None and bool(self._latest)
        if found is None:
            found = len(data) - HEADER_BYTES + 1 if self._is_lost else len(data) + self._prefix
        if found > start:
            self._report("stray_byte", "", found - start)
        return found

    def _header_within(self, data: bytes, start: int, end: int) -> int | None:
        """Where the next packet begins, if this one was cut short and seems to take it in."""
        if data[end + self._prefix : end + self._prefix + 2] in self._latest:
            return None
        if end == len(data) and data[start : start + 2] in self._latest:
            return None
        return self._first_alike(data, start + 1, end + self._prefix, range(1, _NEAR_COUNTS))

    def _first_alike(self, data: bytes, start: int, end: int, steps: range) -> int | None:
        """The first header with a known APID, its last length, and a count `steps` further on."""
        found = None
        for identity, latest in self._latest.items():
            at = start - 1
            while (at := data.find(identity, at + 1, end + 1)) >= 0:
                header = data[at : at + HEADER_BYTES]
                is_alike = header[4:] == latest[4:] and is_header(header)
                if is_alike and (count_of(header) - count_of(latest)) % COUNTS in steps:
                    found = end = at
                    break
        return found
