"""`forewarn bridge`: a command for each kind of feed."""

import os
import sys
from collections.abc import Callable, Coroutine, Sequence
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from monitor.core.errors import ForewarnError
from streams.bridges.options import BridgeOptions, JsonLayout
from streams.cli.options import MONITOR, SERVER_HELP, as_flags, option, seconds_in
from streams.cli.reading import PACKET_HELP
from streams.wire.packets.options import PacketOptions

if TYPE_CHECKING:
    from streams.bridges.feed import Feed
    from streams.bridges.status import Status
    from streams.bridges.yamcs.server import Address

bridge = typer.Typer(help="Carry a ground system's feed to a monitor.", no_args_is_help=True)

_shared_flags = as_flags(
    "options",
    BridgeOptions,
    {
        "to": MONITOR,
        "kafka": "Deliver to the telemetry topic on these brokers: HOST:PORT, with commas.",
        "prefix": "The workers' --prefix.",
        "channels": "Carry only these channels, such as 'batt*,mode'. May be repeated.",
        "exclude": "Leave out these channels, such as '*_raw'. May be repeated.",
        "playback": "Mark everything as a recorder's dump.",
        "buffer": "How many samples to hold while the destination is away.",
        "quiet_after": "Be unhealthy after this long with no sample. Default: by its usual pauses.",
        "port": "HTTP port of /healthz and /metrics. Default: any free one.",
        **SERVER_HELP,
        "log_format": "How to write the log, which goes to standard error.",
        "log_level": "The lowest level that is logged.",
    },
)
_json_flags = as_flags(
    "layout",
    JsonLayout,
    {
        "source": "The source of every message; with --source-key, of those that lack it.",
        "source_key": "Where the source is, such as header.spacecraft. Default: source.",
        "time_key": "Where the time is. Default: time, timestamp or the like.",
        "values_key": "The object that holds the values. Default: every other key is one.",
        "channel_key": "With one sample a message, where its channel is. Default: channel.",
        "value_key": "With one sample a message, where its value is. Default: value.",
        "playback_key": "A key that is true in a recorder's dump. Default: playback.",
        "time_unit": "What numeric times count. Default: s, ms, us or ns, by their size.",
        "epoch": "When a numeric clock read zero. Default: 1970.",
    },
)
_EPOCH_HELP = {"epoch": "When the packets' clock read zero, such as 1958-01-01; or unix."}


@bridge.command()
@_shared_flags
@as_flags("packets", PacketOptions, PACKET_HELP | _EPOCH_HELP)
def ccsds(
    udp: Annotated[str | None, option("udp", "Listen for datagrams on [HOST:]PORT.")] = None,
    tcp: Annotated[str | None, option("tcp", "Connect to a server at HOST:PORT.")] = None,
    tcp_listen: Annotated[str | None, option("tcp-listen", "Take senders on [HOST:]PORT.")] = None,
    source: Annotated[
        str | None, option("source", "The source's name. Default: the XTCE file's.")
    ] = None,
    playback_apids: Annotated[
        str | None, option("playback-apids", "The APIDs of a recorder's dumps.")
    ] = None,
    *,
    packets: PacketOptions,
    options: BridgeOptions,
) -> None:
    """CCSDS space packets over UDP or TCP, decoded by an XTCE database."""
    from streams.bridges import ccsds
    from streams.bridges.feed import address_in
    from streams.messages.fields import read_name
    from streams.wire.packets.header import apids_in

    ways = [("--udp", udp, ccsds.UdpFeed), ("--tcp", tcp, ccsds.TcpFeed)]
    ways += [("--tcp-listen", tcp_listen, ccsds.TcpListenerFeed)]
    given = [(make, address_in(text, flag)) for flag, text, make in ways if text]
    if len(given) != 1 or packets.xtce is None:
        raise ForewarnError("give --xtce FILE, and one of --udp, --tcp and --tcp-listen")
    [(make, address)], xtce = given, packets.xtce
    name = read_name(xtce.stem if source is None else source, "--source")
    dumps = apids_in(playback_apids, "--playback-apids")
    _carry(
        options, lambda status, _: make(address, ccsds.Packets(xtce, packets, name, dumps, status))
    )


@bridge.command()
@_shared_flags
@_json_flags
def mqtt(
    topic: Annotated[
        list[str], option("topic", "A filter, such as 'sats/{source}/#'. May be repeated.")
    ],
    broker: Annotated[str, option("broker", "HOST:PORT, or mqtts://HOST:PORT.")] = "127.0.0.1:1883",
    client_id: Annotated[
        str | None,
        option("client-id", "The MQTT session. Default: made from the topics and the destination."),
    ] = None,
    mqtt_version: Annotated[
        Literal["5", "3.1.1"], option("mqtt-version", "The version of MQTT to speak.")
    ] = "5",
    *,
    layout: JsonLayout,
    options: BridgeOptions,
) -> None:
    """JSON or bare values from an MQTT broker."""
    if find_spec("paho") is None:
        raise ForewarnError("this command needs the mqtt extra: pip install 'forewarn[mqtt]'")
    from streams.bridges.documents import DocumentReader
    from streams.bridges.mqtt import MqttFeed, free_session

    def feed(status: "Status", destination: str) -> "Feed":
        session = free_session(broker, client_id, _identity(topic, destination))
        reader = DocumentReader(layout, status)
        return MqttFeed(broker, topic, session, mqtt_version, reader, status)

    _carry(options, feed)


@bridge.command()
@_shared_flags
@_json_flags
def kafka(
    topic: Annotated[list[str], option("topic", "A topic of yours. May be repeated.")],
    brokers: Annotated[
        str | None, option("from", "The brokers that have that topic. Default: those of --kafka.")
    ] = None,
    group: Annotated[
        str | None,
        option("group", "The consumer group. Default: made from the topics and the destination."),
    ] = None,
    start: Annotated[
        Literal["earliest", "latest"], option("start", "Where a new group begins.")
    ] = "earliest",
    *,
    layout: JsonLayout,
    options: BridgeOptions,
) -> None:
    """Any JSON on Kafka topics of your own."""
    from streams.bridges.documents import DocumentReader
    from streams.bridges.topics import TopicFeed
    from streams.kafka.cluster import Cluster, security_of

    if not (address := brokers or options.kafka):
        raise ForewarnError("give --from HOST:PORT: the brokers that have your topic")
    is_shared = address == options.kafka  # otherwise the monitor's login is not sent there
    security = security_of(os.environ, "FOREWARN_KAFKA_" if is_shared else "FOREWARN_FROM_KAFKA_")
    cluster = Cluster(address, options.prefix, security, "--kafka" if is_shared else "--from")

    def feed(status: "Status", destination: str) -> "Feed":
        if is_shared and (own := set(topic) & set(cluster.topics)):
            raise ForewarnError(
                f"--topic: {min(own)} is also one of Forewarn's topics; "
                "give the bridge and the workers a --prefix"
            )
        name = group or cluster.group(f"bridge.{_identity(topic, destination)}")
        return TopicFeed(cluster, topic, name, start, DocumentReader(layout, status), status)

    _carry(options, feed)


@bridge.command()
@_shared_flags
def yamcs(
    instance: Annotated[str, option("instance", "The Yamcs instance.")],
    url: Annotated[str, option("url", "The Yamcs server.")] = "http://127.0.0.1:8090",
    processor: Annotated[str, option("processor", "The processor to follow.")] = "realtime",
    source: Annotated[
        str | None, option("source", "The source's name. Default: the instance's.")
    ] = None,
    bookmark: Annotated[
        Path | None, option("bookmark", "A file that keeps the bridge's place while it is stopped.")
    ] = None,
    dump_stream: Annotated[
        str, option("dump-stream", "The stream of a recorder's dumps, or none.")
    ] = "tm_dump",
    events: Annotated[bool, option("events", "Post the monitor's warnings as events.")] = False,
    events_from: Annotated[
        str | None, option("events-from", "As --events, from this URL: for use with --kafka.")
    ] = None,
    print_mission: Annotated[
        bool, option("print-mission", "Print a mission file with the server's limits, and end.")
    ] = False,
    *,
    options: BridgeOptions,
) -> None:
    """The parameters of a Yamcs processor."""
    from streams.bridges.yamcs.events import EventPoster
    from streams.bridges.yamcs.feed import Choice, YamcsFeed
    from streams.bridges.yamcs.server import Address
    from streams.messages.fields import read_name
    from streams.wire.choice import ChannelChoice

    address = Address.checked(url, instance)
    name = read_name(instance if source is None else source, "--source")
    admits = ChannelChoice(options.channels, options.exclude).admits
    if print_mission:
        return _print_mission(address, admits)
    if not (monitor := events_from or (options.to if events else None)) and events:
        raise ForewarnError("--events needs --to; with --kafka, give --events-from a worker's URL")
    choice = Choice(processor, "" if dump_stream == "none" else dump_stream, name, admits)
    return _carry(
        replace(options, channels=None),  # a chosen aggregate brings all of its members
        lambda status, _: YamcsFeed(address, choice, bookmark, status),
        [lambda status: EventPoster(address, monitor, name, status).run()] if monitor else [],
    )


def _print_mission(address: "Address", admits: Callable[[str], bool]) -> None:
    import asyncio

    from streams.archive.draft.writing import mission_text
    from streams.archive.limits.importing import imported_channels
    from streams.archive.limits.model import Database
    from streams.archive.limits.xtce import read_xtce
    from streams.bridges.feed import OutageError
    from streams.bridges.yamcs.server import connected
    from streams.wire.xtce import parse_xtce

    async def fetch() -> dict[str, bytes]:
        async with connected(address) as server:
            return await server.databases()

    try:
        documents = asyncio.run(fetch())
    except OutageError as error:
        raise ForewarnError(f"cannot read the database of {address.url}: {error}") from None
    read_xtce([parse_xtce(text, name) for name, text in documents.items()], database := Database())
    channels = {
        name: channel
        for name, channel in imported_channels(database, None).items()
        if admits((channel.rate.of if channel.rate else name).partition(".")[0])
    }
    if not channels:
        database.remarks.append("found no limits to import")
    database.log_remarks()
    sys.stdout.buffer.write(mission_text(None, {}, channels, database.remarks).encode())


def _identity(topics: list[str], destination: str) -> str:
    """The same command finds its place again, and one for another monitor does not take it."""
    from hashlib import sha256

    return "forewarn" + sha256(f"{sorted(topics)} {destination}".encode()).hexdigest()[:12]


def _carry(
    options: BridgeOptions,
    make_feed: Callable[["Status", str], "Feed"],
    beside: Sequence[Callable[["Status"], Coroutine[Any, Any, None]]] = (),
) -> None:
    from streams.bridges.destinations import destination_of
    from streams.bridges.loop import Bridge
    from streams.bridges.status import Status, serving
    from streams.cli.lifecycle import run_until_stopped
    from streams.cli.logs import start_logging
    from streams.tasks import in_background
    from streams.web.listener import listen

    async def work() -> None:
        quiet = options.quiet_after
        status = Status(seconds_in("--quiet-after", quiet) if quiet else None)
        destination = destination_of(options, status)
        carrier = Bridge(make_feed(status, destination.name), destination, status, options)
        listener = listen(
            options.host, options.port, options.users, options.tls_cert, options.tls_key
        )
        async with serving(status, listener), in_background(*(each(status) for each in beside)):
            print(f"The bridge's /healthz and /metrics are at {listener.url}", flush=True)
            await carrier.run()

    if not 0 <= options.port <= 65535:
        raise ForewarnError("--port: give a port from 0 to 65535")
    start_logging(options.log_format, options.log_level)
    run_until_stopped(work())
