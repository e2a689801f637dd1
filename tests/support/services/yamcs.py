"""A real Yamcs on loopback. Each instance takes packets from two sockets: live, and dumped."""

import base64
import json
import socket
import struct
import subprocess
import zipfile
from contextlib import ExitStack
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

import msgspec

from streams.bridges.yamcs.values import ParameterValue
from tests.support.services.kafka import SCRIPTS
from tests.support.services.processes import free_port, running, wait_for

ADMIN, GUEST = (
    {"FOREWARN_YAMCS_USERNAME": name, "FOREWARN_YAMCS_PASSWORD": "s3cret"}
    for name in ("ana", "visitor")
)
TIME = {"packet_time": "MILLISECONDS:ms", "epoch": "unix"}
HEADER = {"VER": 3, "KIND": 1, "SHF": 1, "APID": 11, "FLAGS": 2, "COUNT": 14, "LEN": 16}
HEADER |= {"MILLISECONDS": 64, "NUMBER": 32}

_STREAMS = {"live": "tm_realtime", "dump": "tm_dump"}
_REPLAYING = {"services": [{"class": "org.yamcs.tctm.ReplayService"}]}
_PROCESSORS = {
    "realtime": {
        "services": [{"class": "org.yamcs.StreamTmPacketProvider"}],
        "config": {"subscribeAll": True, "parameterCache": {"enabled": True, "cacheAll": True}},
    },
    "ArchiveRetrieval": _REPLAYING,
}
_REMOTE_BUCKETS = "META-INF/services/org.yamcs.buckets.BucketProvider"


def packet(time, fields, apid=1):
    ticks = round(time * 1000)
    return struct.pack(">HHHQI", apid, 0xC000, 11 + len(fields), ticks, apid) + fields


def database(*containers):
    """XTCE. Each container is a dict of its parameters' types, whose APID is its place from 1."""
    header = {
        name: f'<IntegerParameterType name="{name}" signed="false" sizeInBits="64">'
        f'<IntegerDataEncoding sizeInBits="{bits}"/></IntegerParameterType>'
        for name, bits in HEADER.items()
    }
    types = {name: kind for each in (header, *containers) for name, kind in each.items()}

    def entries(names):
        listed = "".join(f'<ParameterRefEntry parameterRef="{n}"/>' for n in names if n[0] != "_")
        return f"<EntryList>{listed}</EntryList>"

    kinds = "".join(
        f'<SequenceContainer name="P{apid}">{entries(names)}<BaseContainer containerRef="Root">'
        f'<RestrictionCriteria><Comparison parameterRef="APID" value="{apid:#x}"/>'
        "</RestrictionCriteria></BaseContainer></SequenceContainer>"
        for apid, names in enumerate(containers, 1)
    )
    declared = "".join(
        f'<Parameter name="{n}" parameterTypeRef="{n}"/>' for n in types if n[0] != "_"
    )
    return f"""<SpaceSystem name="SAT" xmlns="http://www.omg.org/spec/XTCE/20180204">
    <TelemetryMetaData><ParameterTypeSet>{"".join(types.values())}</ParameterTypeSet>
    <ParameterSet>{declared}</ParameterSet><ContainerSet>
    <SequenceContainer name="Root" abstract="true">{entries(header)}</SequenceContainer>{kinds}
    </ContainerSet></TelemetryMetaData></SpaceSystem>"""


def wide_database(count):
    """Of so many bytes, a hundred in each kind of packet."""
    byte = '<IntegerDataEncoding sizeInBits="8"/>'
    kind = '<IntegerParameterType name="{}">' + byte + "</IntegerParameterType>"
    names = [f"a_parameter_with_a_long_name_{n}" for n in range(count)]
    return database(
        *({n: kind.format(n) for n in names[at : at + 100]} for at in range(0, count, 100))
    )


def wide_packets(time, value, count):
    return [packet(time, bytes([value]) * 100, apid) for apid in range(1, count // 100 + 1)]


class Yamcs(ExitStack):
    """`databases` is each instance's XTCE. The visitor may read only what is named temp."""

    def __init__(self, folder, databases):
        super().__init__()
        self._folder, self._port, self._names = Path(folder), free_port(), list(databases)
        self.url = f"http://127.0.0.1:{self._port}"
        self._listeners, self._links = {}, {}
        (etc := self._folder / "etc").mkdir(parents=True)
        server = {"port": self._port, "address": "127.0.0.1"}
        modules = [{"class": "org.yamcs.security.YamlAuthModule"}]
        settings = {
            "yamcs": {
                "services": [{"class": "org.yamcs.http.HttpServer", "args": server}],
                "dataDir": str(self._folder / "data"),
                "instances": self._names,
                "secretKey": "for tests",
            },
            "processor": _PROCESSORS,
            "security": {"enabled": True, "authModules": modules},
            "users": {
                "ana": {"password": "s3cret", "superuser": True},
                "visitor": {"password": "s3cret", "roles": ["Visitor"]},
            },
            "roles": {
                "Visitor": {"ReadParameter": ["/SAT/temp"], "System": ["GetMissionDatabase"]}
            },
        }
        for name, text in databases.items():
            (etc / f"{name}.xml").write_text(text)
            settings[f"yamcs.{name}"] = self._instance(name, etc / f"{name}.xml")
        for name, content in settings.items():
            (etc / f"{name}.yaml").write_text(json.dumps(content))

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.close()
            raise
        return self

    def start(self):
        command = ["java", "-Xmx1g", "-XX:+UseSerialGC", "-Djava.net.preferIPv4Stack=true"]
        command += ["-cp", self._class_path(), "org.yamcs.YamcsServer", "--etc-dir", "etc"]
        log = self._folder / "yamcs.log"
        self._process = self.enter_context(running(command, log, cwd=self._folder))

        def is_up():
            assert self._process.poll() is None, log.read_text()
            states = {each["state"] for each in self.ask("instances")["instances"]}
            assert "FAILED" not in states, log.read_text()
            return states == {"RUNNING"}

        wait_for(is_up, "Yamcs to start", 300)
        self._links.clear()

    def stop(self):
        self._process.terminate()
        self._process.wait()

    def restart(self, instance):
        self.ask(f"instances/{instance}:restart", {})
        self._links = {key: link for key, link in self._links.items() if key[0] != instance}

    def send(self, instance, packets, link="live"):
        if (key := (instance, link)) not in self._links:
            self._links[key] = self.enter_context(_open_one(self._listeners[key]))
        self._links[key].sendall(b"".join(packets))

    def ask(self, route, body=None):
        return json.loads(self._read(route, body))

    def replayed(self, instance):
        """The values of each packet in its archive."""
        text = self._read(f"stream-archive/{instance}:streamParameterValues", {})
        packets = json.loads(b"[%b]" % text.replace(b"\n}{", b"\n},{"))
        return [msgspec.convert(each["parameter"], list[ParameterValue]) for each in packets]

    def _read(self, route, body):
        login = {"Authorization": "Basic " + base64.b64encode(b"ana:s3cret").decode()}
        data = None if body is None else json.dumps(body).encode()
        request = Request(f"{self.url}/api/{route}", data, login)
        with build_opener(ProxyHandler({})).open(request, timeout=120) as answer:
            return answer.read()

    def _instance(self, name, xtce):
        links = []
        for link, stream in _STREAMS.items():
            listener = self.enter_context(socket.create_server(("127.0.0.1", free_port())))
            listener.settimeout(60)
            self._listeners[name, link] = listener
            links.append(_link(link, stream, listener.getsockname()[1]))
        recorders = ("XtceTmRecorder", "ParameterRecorder", "EventRecorder", "ReplayServer")
        realtime = {"name": "realtime", "type": "realtime"}
        return {
            "services": [
                *({"class": f"org.yamcs.archive.{each}"} for each in recorders),
                {"class": "org.yamcs.ProcessorCreatorService", "args": realtime},
            ],
            "dataLinks": links,
            "mdb": [{"type": "xtce", "args": {"file": str(xtce)}}],
            "streamConfig": {
                "tm": [{"name": "tm_realtime", "processor": "realtime"}, {"name": "tm_dump"}],
                "event": ["events_realtime"],
                "param": ["pp_realtime"],
            },
        }

    def _class_path(self):
        """With a copy of its main jar that asks for no buckets on other servers."""
        fetched = subprocess.check_output([SCRIPTS / "jars", "yamcs"], text=True)
        jars = sorted(Path(fetched.strip()).glob("*.jar"))
        [core] = [jar for jar in jars if jar.name.startswith("yamcs-core")]
        with zipfile.ZipFile(core) as old, zipfile.ZipFile(self._folder / core.name, "w") as new:
            for name in set(old.namelist()) - {_REMOTE_BUCKETS}:
                new.writestr(name, old.read(name))
        return ":".join(str(self._folder / jar.name if jar == core else jar) for jar in jars)


def _open_one(listener):
    """Connections that Yamcs made before a restart may still be waiting, closed."""
    while True:
        link, _ = listener.accept()
        try:
            link.recv(1, socket.MSG_DONTWAIT)
        except BlockingIOError:
            return link
        except ConnectionError:
            pass
        link.close()


def _link(name, stream, port):
    lengths = {"lengthFieldOffset": 4, "lengthFieldLength": 2, "lengthAdjustment": 7}
    return {
        "name": name,
        "class": "org.yamcs.tctm.TcpTmDataLink",
        "stream": stream,
        "host": "127.0.0.1",
        "port": port,
        "packetInputStreamClassName": "org.yamcs.tctm.GenericPacketInputStream",
        "packetInputStreamArgs": lengths | {"maxPacketLength": 65542, "initialBytesToStrip": 0},
        "packetPreprocessorClassName": "org.yamcs.tctm.GenericPacketPreprocessor",
        "packetPreprocessorArgs": {"timestampOffset": 6, "seqCountOffset": 14},
    }
