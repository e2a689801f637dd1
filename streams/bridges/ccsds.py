"""CCSDS space packets: in UDP datagrams, or in a TCP stream that either end may open."""

import asyncio
import logging
import socket
import sys
from collections import deque
from collections.abc import AsyncIterator, Set
from contextlib import asynccontextmanager, closing, suppress
from pathlib import Path

from monitor.core.errors import ForewarnError
from streams.bridges.feed import Arrival, Feed, OutageError
from streams.bridges.status import Status
from streams.messages import Frame
from streams.wire.packets.database import PacketDatabase
from streams.wire.packets.decoder import PacketDecoder
from streams.wire.packets.framing import Framer
from streams.wire.packets.header import apid_of
from streams.wire.packets.options import PacketOptions
from streams.wire.packets.problems import MEANINGS, Problem

Address = tuple[str, int]

MAX_DATAGRAM_BYTES = 64 * 2**20  # of those that wait to be decoded

_SOCKET_BYTES = 16 * 2**20
_SO_RCVBUFFORCE = 33  # Linux: past net.core.rmem_max, for a process that is allowed
_DATAGRAM_OVERHEAD = 64
_AT_ONCE = 4_096  # bytes decoded between two looks at the socket
_CONNECT_SECONDS = 10.0
_OVERFLOW = (
    "dropping datagrams, since they come faster than they are delivered; "
    "check the destination, or raise --buffer to ride out longer outages"
)
_KEEPALIVE = {"TCP_KEEPIDLE": 10, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 3}

log = logging.getLogger(__name__)


class Packets:
    """What the three ways of receiving share. `dumps` are the APIDs to mark as playback."""

    def __init__(
        self, xtce: Path, options: PacketOptions, source: str, dumps: Set[int], status: Status
    ) -> None:
        database = PacketDatabase(xtce, options.root_container)
        for remark in database.remarks:
            log.warning("%s: %s", xtce, remark)
        self.status = status
        self._decoder = PacketDecoder(database, options, lambda _: True, self._report)
        self._prefix, self._source, self._dumps = options.packet_prefix, source, dumps

    def new_framer(self) -> Framer:
        return Framer(self._report, self._prefix)

    def arrival(self, packets: list[bytes]) -> Arrival:
        return Arrival(
            [
                Frame(self._source, *decoded, playback=apid_of(packet) in self._dumps)
                for packet in packets
                if (decoded := self._decoder.decode(packet))
            ]
        )

    async def stream(self, reader: asyncio.StreamReader) -> AsyncIterator[Arrival]:
        framer = self.new_framer()
        try:
            while data := await reader.read(_AT_ONCE):
                yield self.arrival(framer.feed(data))
        finally:
            framer.finish()

    def _report(self, problem: Problem, where: str, count: int) -> None:
        words = f"{MEANINGS[problem]}: {count:,}" + (f" ({where})" if where else "")
        self.status.note_problem(problem, words, count)


class UdpFeed(Feed):
    """A datagram holds whole packets. Nothing can slow the sender, so datagrams wait undecoded."""

    def __init__(self, address: Address, packets: Packets) -> None:
        self.name = "UDP on {}:{}".format(*address)
        self._packets = packets
        self._socket = _bound(address, socket.SOCK_DGRAM)
        for option in (socket.SO_RCVBUF, *[_SO_RCVBUFFORCE] * (sys.platform == "linux")):
            with suppress(OSError):
                self._socket.setsockopt(socket.SOL_SOCKET, option, _SOCKET_BYTES)
        self._datagrams: deque[bytes] = deque()
        self._bytes = 0
        self._received = asyncio.Event()

    @asynccontextmanager
    async def connect(self) -> AsyncIterator[AsyncIterator[Arrival]]:
        loop = asyncio.get_running_loop()
        loop.add_reader(self._socket, self._receive)
        try:
            yield self._arrivals()
        finally:
            loop.remove_reader(self._socket)

    def _receive(self) -> None:
        """Empty the socket, whose own room is small."""
        self._received.set()
        with suppress(BlockingIOError):
            for _ in range(10_000):
                datagram = self._socket.recv(65_536)
                if self._bytes < MAX_DATAGRAM_BYTES:
                    self._datagrams.append(datagram)
                    self._bytes += len(datagram) + _DATAGRAM_OVERHEAD
                else:
                    self._packets.status.note_problem("overflow", _OVERFLOW)

    async def _arrivals(self) -> AsyncIterator[Arrival]:
        framer = self._packets.new_framer()
        while True:
            while not self._datagrams:
                self._received.clear()
                await self._received.wait()
            packets, size = [], 0
            while self._datagrams and size < _AT_ONCE:
                datagram = self._datagrams.popleft()
                size += len(datagram) + _DATAGRAM_OVERHEAD
                packets += framer.feed(datagram)
                framer.finish()
            self._bytes -= size
            yield self._packets.arrival(packets)


class TcpFeed(Feed):
    """Connects to a front end that serves packets."""

    def __init__(self, address: Address, packets: Packets) -> None:
        self.name = "TCP from {}:{}".format(*address)
        self._address, self._packets = address, packets

    @asynccontextmanager
    async def connect(self) -> AsyncIterator[AsyncIterator[Arrival]]:
        opening = asyncio.open_connection(*self._address)
        reader, writer = await asyncio.wait_for(opening, _CONNECT_SECONDS)
        _keep_alive(writer)
        try:
            yield self._packets.stream(reader)
        finally:
            writer.close()
        raise OutageError("the connection has ended")


class TcpListenerFeed(Feed):
    """Takes any number of senders, each with a stream of its own."""

    def __init__(self, address: Address, packets: Packets) -> None:
        self.name = "TCP on {}:{}".format(*address)
        self._packets = packets
        self._socket = _bound(address, socket.SOCK_STREAM)
        self._socket.listen()
        self._queue: asyncio.Queue[Arrival] = asyncio.Queue(1)

    @asynccontextmanager
    async def connect(self) -> AsyncIterator[AsyncIterator[Arrival]]:
        server = await asyncio.start_server(self._take_sender, sock=self._socket)
        try:
            yield self._arrivals()
        finally:
            server.close()

    async def _take_sender(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        _keep_alive(writer)
        # Cancelled only as the bridge stops, which asyncio would log as this task's failure.
        with closing(writer), suppress(OSError, asyncio.CancelledError):
            async for arrival in self._packets.stream(reader):
                await self._queue.put(arrival)

    async def _arrivals(self) -> AsyncIterator[Arrival]:
        while True:
            yield await self._queue.get()


def _bound(address: Address, kind: socket.SocketKind) -> socket.socket:
    try:
        family, *_, found = min(socket.getaddrinfo(*address, type=kind))
        listener = socket.socket(family, kind)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, kind == socket.SOCK_STREAM)
        listener.bind(found)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", "that is not a valid host name").lower()
        raise ForewarnError("cannot listen on {}:{}: {}".format(*address, cause)) from None
    listener.setblocking(False)
    return listener


def _keep_alive(writer: asyncio.StreamWriter) -> None:
    """A bridge only reads, so it would never learn that the other end has lost power."""
    connection = writer.get_extra_info("socket")
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in _KEEPALIVE.items():
        if hasattr(socket, name):
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
