"""A stand-in for a Yamcs server, which speaks through yamcs-client's own protocol classes."""

from contextlib import suppress

from aiohttp import web
from yamcs.api.exception_pb2 import ExceptionMessage
from yamcs.api.websocket_pb2 import ClientMessage, Reply, ServerMessage
from yamcs.protobuf._vendor.google.protobuf.internal.encoder import _VarintBytes
from yamcs.protobuf.mdb.mdb_pb2 import ListParametersResponse
from yamcs.protobuf.processing.processing_pb2 import (
    SubscribeParametersData,
    SubscribeParametersRequest,
)
from yamcs.protobuf.pvalue.pvalue_pb2 import AcquisitionStatus, ParameterData, ParameterValue
from yamcs.protobuf.pvalue.pvalue_service_pb2 import StreamParameterValuesRequest
from yamcs.protobuf.yamcs_pb2 import Value

from tests.support.services.threads import ThreadedServer

INSTANCE = "sat-1"


def value(name, time, cell, status="ACQUIRED"):
    made = ParameterValue(engValue=_value(cell), acquisitionStatus=AcquisitionStatus.Value(status))
    made.id.name = name
    made.generationTime.FromMilliseconds(round(time * 1000))
    made.acquisitionTime.FromSeconds(round(time) + 600)
    return made


def _value(cell):
    match cell:
        case float():
            return Value(type=Value.DOUBLE, doubleValue=cell)
        case str():
            return Value(type=Value.ENUMERATED, stringValue=cell)
        case bytes():
            return Value(type=Value.BINARY, binaryValue=cell)
        case list():
            return Value(type=Value.ARRAY, arrayValue=map(_value, cell))
    members = {"name": list(cell), "value": list(map(_value, cell.values()))}
    return Value(type=Value.AGGREGATE, aggregateValue=members)


class Yamcs(ThreadedServer):
    """It archives all that it is given, whether or not it is being served."""

    def __init__(self, names, key=None):
        super().__init__()
        self.subscribed = []
        self.has_archive = True
        self._names, self._key = names, key
        self._archive, self._sockets = [], set()

    def application(self):
        app = web.Application(middlewares=[self._check_key])
        app.router.add_get(f"/api/mdb/{INSTANCE}/parameters", self._list)
        app.router.add_get("/api/websocket", self._subscribe)
        app.router.add_post(f"/api/stream-archive/{INSTANCE}:streamParameterValues", self._replay)
        return app

    def process(self, *values):
        self._archive.append(values)
        for socket in list(self._sockets):
            self.call(self._send(socket, values))

    @web.middleware
    async def _check_key(self, request, handler):
        if request.headers.get("x-api-key") != self._key:
            raise web.HTTPUnauthorized()
        return await handler(request)

    async def _list(self, request):
        """Two a page."""
        first = int(request.query.get("next", 0))
        page = ListParametersResponse()
        for name in self._names[first : first + 2]:
            page.parameters.add(qualifiedName=name)
        if self._names[first + 2 :]:
            page.continuationToken = str(first + 2)
        return web.Response(body=page.SerializeToString())

    async def _subscribe(self, request):
        socket = web.WebSocketResponse(protocols=["protobuf"])
        await socket.prepare(request)
        try:
            async for frame in socket:
                message, asked = ClientMessage.FromString(frame.data), SubscribeParametersRequest()
                assert message.type == "parameters" and message.options.Unpack(asked)
                if asked.action == asked.ADD:
                    continue
                assert (asked.instance, asked.processor) == (INSTANCE, "realtime")
                self.subscribed = [each.name for each in asked.id]
                mapping = SubscribeParametersData(mapping=dict(enumerate(asked.id, 1)))
                await socket.send_bytes(_packed("reply", Reply(reply_to=message.id)))
                await socket.send_bytes(_packed("parameters", mapping))
                self._sockets.add(socket)
                await self._send(socket, self._archive[-1] if self._archive else ())  # its cache
        finally:
            self._sockets.discard(socket)
        return socket

    async def _send(self, socket, values):
        data = SubscribeParametersData()
        for each in values:
            if each.id.name in self.subscribed:
                sent = data.values.add()
                sent.CopyFrom(each)
                sent.numericId = self.subscribed.index(each.id.name) + 1
                sent.ClearField("id")
        with suppress(ConnectionError):  # its client has just been killed
            await socket.send_bytes(_packed("parameters", data))

    async def _replay(self, request):
        if not self.has_archive:
            return web.Response(status=403, body=ExceptionMessage(msg="no").SerializeToString())
        asked = StreamParameterValuesRequest.FromString(await request.read())
        names, body = {each.name for each in asked.ids}, b""
        for values in self._archive:
            if values[0].generationTime.ToMilliseconds() >= asked.start.ToMilliseconds():
                data = ParameterData(parameter=[v for v in values if v.id.name in names])
                body += _VarintBytes(data.ByteSize()) + data.SerializeToString()
        return web.Response(body=body)


def _packed(kind, content):
    message = ServerMessage(type=kind, call=1)
    message.data.Pack(content)
    return message.SerializeToString()
