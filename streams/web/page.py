"""Serves the live page from the installed packages, so that it needs no network."""

from functools import partial
from pathlib import Path

from aiohttp import web

from streams.storage.files import plotly_script

_STATIC = Path(__file__).with_name("static")


def page_routes() -> list[web.RouteDef]:
    paths = {f"/static/{path.name}": path for path in _STATIC.iterdir()}
    paths["/"] = _STATIC / "index.html"
    paths["/static/plotly.min.js"] = plotly_script()
    return [web.get(route, partial(_send, path)) for route, path in paths.items()]


async def _send(path: Path, _: web.Request) -> web.FileResponse:
    return web.FileResponse(path)
