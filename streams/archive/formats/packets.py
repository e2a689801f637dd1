"""Files of CCSDS space packets. Their values need no guessing, so they go straight to samples."""

import re
from collections import Counter, defaultdict
from itertools import chain
from pathlib import Path

import numpy as np

from monitor.core.text import listed
from monitor.core.wholes import number_of
from streams.archive.collector import Collector, SeriesKey
from streams.archive.formats.unpacking import InputFile
from streams.archive.store import NO_STATE, ArchiveSamples
from streams.archive.table import NoTableError
from streams.wire.packets.database import PacketDatabase
from streams.wire.packets.decoder import PacketDecoder
from streams.wire.packets.framing import Framer
from streams.wire.packets.header import HEADER_BYTES, is_header
from streams.wire.packets.options import PacketOptions
from streams.wire.packets.problems import MEANINGS, Problem

_BLOCK_BYTES = 2**18
_NOT_IN_TEXT = re.compile(rb"[\x00-\x08\x0e-\x1f]")


class PacketReader:
    """Sequence counts are followed from one file to the next."""

    def __init__(self, xtce: Path, options: PacketOptions, collector: Collector) -> None:
        self._database = PacketDatabase(Path(xtce), options.root_container)
        self._decoder = PacketDecoder(self._database, options, collector.admits, self._count)
        self._prefix = options.packet_prefix
        self._framer = Framer(self._count, self._prefix)
        self._collector = collector
        self._numbers: dict[str, int] = {}
        self._problems: defaultdict[Problem, Counter[str]] = defaultdict(Counter)
        for remark in self._database.remarks:
            collector.findings.warn(str(xtce), remark)

    def read(self, file: InputFile) -> None:
        packets = 0
        with file.open() as stream:
            block = stream.read(_BLOCK_BYTES)
            self._check_start(block, file.place)
            while block:
                framed = self._framer.feed(block)
                self._add(framed, file.place)
                packets += len(framed)
                block = stream.read(_BLOCK_BYTES)
        self._framer.finish()
        findings, root = self._collector.findings, self._database.root.name
        findings.note(file.place, f"{packets:,} CCSDS packets, read from the container {root}")
        for problem, counts in self._problems.items():
            where = f" ({listed(counts, 6, str)})" if any(counts) else ""
            findings.warn(file.place, f"{MEANINGS[problem]}: {counts.total():,}{where}")
        self._problems.clear()

    def _check_start(self, block: bytes, place: str) -> None:
        if not _NOT_IN_TEXT.search(block):
            fault = "it holds text, and with --xtce every file is read as packets"
            raise NoTableError(f"{place}: {fault if block else 'the file is empty'}")
        header = block[self._prefix :][:HEADER_BYTES]
        if not header or not is_header(header):
            raise NoTableError(
                f"{place}: it does not begin with a CCSDS packet; if each has a marker or a "
                "ground header before it, give that many bytes as --packet-prefix"
            )

    def _count(self, problem: Problem, where: str, count: int) -> None:
        self._problems[problem][where] += count

    def _add(self, packets: list[bytes], place: str) -> None:
        decoded = list(filter(None, map(self._decoder.decode, packets)))
        if not decoded:
            return
        times, tables = zip(*decoded, strict=True)
        names = list(chain.from_iterable(tables))
        for name in dict.fromkeys(names):
            if name not in self._numbers:
                unit = self._database.unit(name)
                self._numbers[name] = self._collector.channel(SeriesKey(name), unit, place)
        values = list(chain.from_iterable(map(dict.values, tables)))
        states = np.full(len(values), NO_STATE, np.int32)
        if str in set(map(type, values)):
            for row, value in enumerate(values):
                if isinstance(value, str):
                    states[row], values[row] = self._collector.state(value), number_of(value)
        channels = np.fromiter(map(self._numbers.__getitem__, names), np.int32, len(names))
        times_by_row = np.repeat(times, list(map(len, tables)))
        self._collector.add(ArchiveSamples(times_by_row, np.array(values), channels, states), place)
