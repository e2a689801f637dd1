"""Gives a long record, newest first: a page of it as JSON, or all of it as CSV."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from operator import attrgetter
from typing import Any

from aiohttp import web

from streams.sinks.follower import Follower
from streams.storage.cells import csv_lines
from streams.web.exchange import MOST_ROWS, choice_of, count_of, text_of

# Up to so many rows, from after the one with this `id`.
Find = Callable[[int, str | None], Awaitable[list[Any]]]

ENDLESS = 10**12

_CSV_PAGE = 2_000


class Pages:
    """Reads the parameters `format`, `limit` and `after`."""

    def __init__(self, request: web.Request) -> None:
        self._request, self.after = request, text_of(request, "after")
        usual = "csv" if request.headers.get("Accept", "").startswith("text/csv") else "json"
        self.is_csv = choice_of(request, "format", *dict.fromkeys([usual, "json", "csv"])) == "csv"
        default, most = (ENDLESS, ENDLESS) if self.is_csv else (1000, MOST_ROWS)
        self._limit = count_of(request, "limit", default, 1, most)

    async def page(self, find: Find) -> tuple[list[Any], dict[str, str]]:
        """Its rows, and the header that leads to the next page, if there is one."""
        rows = await find(self._limit + 1, self.after)
        if len(rows) <= self._limit:
            return rows, {}
        following = self._request.rel_url.without_query_params("offset")
        following = following.update_query(after=rows[-2].id)
        return rows[:-1], {"Link": f'<?{following.raw_query_string}>; rel="next"'}

    async def export(
        self, find: Find, name: str, columns: Sequence[str], headers: dict[str, str]
    ) -> web.StreamResponse:
        """A page at a time, so that memory does not grow with the rows."""
        response, left = web.StreamResponse(headers=headers), self._limit
        response.headers["Content-Type"] = "text/csv; charset=utf-8"
        response.headers["Content-Disposition"] = f'attachment; filename="{name}"'
        rows = await find(min(left, _CSV_PAGE), self.after)
        await response.prepare(self._request)
        if self._request.method != "HEAD":
            with suppress(ConnectionError):  # the download was cancelled
                await response.write(csv_lines([columns]))
                while rows:
                    cells = map(attrgetter(*columns), rows)
                    await response.write(await asyncio.to_thread(csv_lines, cells))
                    left -= len(rows)
                    rows = await find(min(left, _CSV_PAGE), rows[-1].id)
        return response


async def caught_up(follower: Follower[Any]) -> dict[str, str]:
    """The header that says that older rows may be missing, if they may."""
    return {} if await follower.catch_up() else {"X-History-Rebuilding": "true"}
