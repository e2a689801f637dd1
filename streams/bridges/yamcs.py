"""A Yamcs processor's parameters. What an outage hid is then asked of Yamcs's archive."""

import asyncio
import logging
import math
import os
import threading
from collections import OrderedDict, defaultdict
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from yamcs.client import APIKeyCredentials, Credentials, YamcsClient

from monitor.core.errors import ForewarnError
from monitor.core.times import iso
from streams.bridges.feed import Arrival, Feed, Handover, OutageError
from streams.bridges.status import Status
from streams.messages import Frame, MessageError
from streams.storage.files import write_whole
from streams.wire.frames import frame_of
from streams.wire.nesting import flattened

Done = TypeVar("Done")

BOOKMARK_VERSION = 1
OVERLAP_SECONDS = 5.0  # packets do not come quite in the order of their times

_ANSWER_SECONDS = 60.0
_IDLE_SECONDS = 30.0
_WAITING_DELIVERIES = 20_000
_REMEMBERED_VALUES = 200_000
_AT_ONCE = 100


class YamcsFeed(Feed):
    def __init__(
        self,
        url: str,
        instance: str,
        processor: str,
        source: str,
        admits: Callable[[str], bool],
        bookmark: Path | None,
        status: Status,
    ) -> None:
        if not url.startswith(("http://", "https://")) or "@" in url:
            raise ForewarnError(
                "--url: give one such as http://127.0.0.1:8090; a login goes in "
                "FOREWARN_YAMCS_API_KEY, or FOREWARN_YAMCS_USERNAME and FOREWARN_YAMCS_PASSWORD"
            )
        for name in ("yamcs-client", "websocket"):  # the bridge says it once a minute instead
            logging.getLogger(name).setLevel(logging.CRITICAL)
        self.name = f"{instance}/{processor} on {url}"
        self._url, self._instance, self._processor = url, instance, processor
        self._source, self._admits = source, admits
        self._bookmark, self._status = bookmark, status
        self._reached = read_bookmark(bookmark) if bookmark else None
        self._recent: OrderedDict[tuple[str, float, object], None] = OrderedDict()
        if bookmark:
            _write_bookmark(bookmark, self._reached)  # if it cannot be written, say so now

    @asynccontextmanager
    async def connect(self) -> AsyncIterator[AsyncIterator[Arrival]]:
        inbox: Handover[Any] = Handover(_WAITING_DELIVERIES)
        client, subscription = await _ask(self._log_in), None
        try:
            names = await _ask(partial(self._parameters, client))
            processor = client.get_processor(self._instance, self._processor)
            subscription = await _ask(
                partial(processor.create_parameter_subscription, names, inbox.put, False)
            )
            subscription.add_done_callback(lambda _: inbox.fail("the connection has ended"))
            yield self._arrivals(client, subscription, names, inbox)
        finally:
            with suppress(OutageError):
                await _ask(partial(_close, client, subscription), 2)

    async def confirm(self, receipts: list[Any]) -> None:
        if self._bookmark:
            try:
                _write_bookmark(self._bookmark, receipts[-1])
            except ForewarnError as error:
                self._status.note_problem("bookmark", str(error))

    def _log_in(self) -> Any:
        credentials = None
        if key := os.environ.get("FOREWARN_YAMCS_API_KEY"):
            credentials = APIKeyCredentials(key)
        elif username := os.environ.get("FOREWARN_YAMCS_USERNAME"):
            credentials = Credentials(username, os.environ.get("FOREWARN_YAMCS_PASSWORD"))
        verify = os.environ.get("FOREWARN_YAMCS_CA_FILE") or True
        return YamcsClient(self._url, credentials=credentials, tls_verify=verify)

    def _parameters(self, client: Any) -> list[str]:
        """Those under /yamcs describe the server, and not the spacecraft."""
        listing = client.get_mdb(self._instance).list_parameters(page_size=1000)
        names = [parameter.qualified_name for parameter in listing]
        chosen = [name for name in names if not name.startswith("/yamcs/") and self._admits(name)]
        if not chosen:
            raise OutageError(
                f"--channels and --exclude leave none of its {len(names):,} parameters"
            )
        return chosen

    async def _arrivals(
        self, client: Any, subscription: Any, names: list[str], inbox: Handover[Any]
    ) -> AsyncIterator[Arrival]:
        """Live values wait meanwhile, so that the monitor gets everything in order."""
        if self._reached is not None:
            async for deliveries in self._missed(client, names, self._reached, inbox):
                yield self._arrival(deliveries)
        while True:
            try:
                async with asyncio.timeout(_IDLE_SECONDS):
                    deliveries = await inbox.take(_AT_ONCE)
            except TimeoutError:  # the client sends no pings, and only a write finds a dead link
                await _ask(partial(subscription.add, names[:1], False, False))
            else:
                yield self._arrival(deliveries)

    async def _missed(
        self, client: Any, names: list[str], since: float, inbox: Handover[Any]
    ) -> AsyncIterator[list[Any]]:
        start = datetime.fromtimestamp(since - OVERLAP_SECONDS, UTC)
        archive = client.get_archive(self._instance)
        stream: Iterator[Any] = iter(archive.stream_parameter_values(names, start))
        try:
            while deliveries := await _ask(lambda: list(islice(stream, _AT_ONCE))):
                yield deliveries
        except OutageError as error:
            if inbox.has_failed:
                raise
            # An archive that refuses must not keep live values from the monitor.
            words = (
                f"Yamcs's archive did not fill the gap since {iso(self._reached or since)}: {error}"
            )
            self._status.note_problem("not_replayed", words)

    def _arrival(self, deliveries: list[Any]) -> Arrival:
        frames = [frame for delivery in deliveries for frame in self._frames(delivery)]
        if not frames:
            return Arrival(())
        self._reached = frames[-1].time
        return Arrival(frames, self._reached)

    def _frames(self, delivery: Iterable[Any]) -> Iterator[Frame]:
        by_time: defaultdict[float, dict[str, Any]] = defaultdict(dict)
        for value in delivery:
            try:
                for name, time, cell in filter(self._is_new, _samples(value)):
                    by_time[time][name] = cell
            except (ValueError, OverflowError) as error:  # the client's, for a time in the value
                self._status.note_problem("bad_value", f"left out {value.name}: {error}")
        for time in sorted(by_time):
            try:
                yield frame_of(self._source, time, by_time[time], playback=False)
            except MessageError as error:
                self._status.note_problem(error.cause, f"left out a delivery: {error}")

    def _is_new(self, sample: tuple[str, float, object]) -> bool:
        """The replay overlaps what came before it and what comes after."""
        if sample in self._recent:
            return False
        self._recent[sample] = None
        if len(self._recent) > _REMEMBERED_VALUES:
            self._recent.popitem(last=False)
        return True


def _samples(value: Any) -> Iterator[tuple[str, float, object]]:
    """One, or one for each member of an aggregate or an array."""
    if (validity := value.validity_status) not in ("NOT_RECEIVED", "EXPIRED"):
        time = value.generation_time.timestamp()
        for path, [cell] in flattened([{value.name: value.eng_value}]):
            if not isinstance(cell, bytes | datetime):
                yield ".".join(path), time, math.nan if validity == "INVALID" else cell


def _close(client: Any, subscription: Any) -> None:
    if subscription is not None:
        subscription.cancel()
    client.ctx.close()


async def _ask(question: Callable[[], Done], seconds: float = _ANSWER_SECONDS) -> Done:
    """The client has no time-outs, so each call gets a thread that may be left behind."""
    answer: Future[Done] = Future()
    answer.set_running_or_notify_cancel()

    def work() -> None:
        try:
            answer.set_result(question())
        except Exception as error:  # its own, and those of three libraries beneath it
            answer.set_exception(OutageError(error))

    threading.Thread(target=work, daemon=True).start()
    try:
        return await asyncio.wait_for(asyncio.wrap_future(answer), seconds)
    except TimeoutError:
        raise OutageError("no answer") from None


class _Bookmark(msgspec.Struct):
    """How far the feed has been delivered, since Yamcs does not remember that itself."""

    version: int
    time: float | None


def read_bookmark(path: Path) -> float | None:
    try:
        bookmark = msgspec.json.decode(path.read_bytes(), type=_Bookmark)
    except FileNotFoundError:
        return None
    except (OSError, msgspec.DecodeError) as error:
        raise ForewarnError(f"--bookmark: cannot read {path}: {error}") from None
    if bookmark.version != BOOKMARK_VERSION:
        raise ForewarnError(f"--bookmark: {path} has the unknown format version {bookmark.version}")
    return bookmark.time


def _write_bookmark(path: Path, time: float | None) -> None:
    write_whole(path, msgspec.json.encode(_Bookmark(BOOKMARK_VERSION, time)))
