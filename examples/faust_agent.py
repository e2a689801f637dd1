"""Forewarn inside your own Faust app: `faust -A faust_agent worker --without-web`."""

import os
from collections.abc import AsyncIterable

import faust
import msgspec

import forewarn

mission = forewarn.load_mission("mission.toml")
app = faust.App("my-monitor", broker=os.environ.get("KAFKA", "kafka://127.0.0.1:9092"))
telemetry = app.topic("my-telemetry", value_serializer="json")
alerts = app.topic("my-alerts", value_serializer="raw")
engines: dict[str, forewarn.Engine] = {}


@app.agent(telemetry)
async def watch(frames: AsyncIterable[dict]) -> None:
    async for frame in frames:  # {"source": ..., "time": ..., "values": {...}}, keyed by source
        source = frame["source"]
        if source not in engines:
            engines[source] = forewarn.Engine(mission, source)
        rows = [(name, frame["time"], value) for name, value in frame["values"].items()]
        for alert in engines[source].feed(forewarn.Batch.of(rows)).alerts:
            await alerts.send(key=source.encode(), value=msgspec.json.encode(alert))
