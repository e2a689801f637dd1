"""A report is one HTML file that needs no network. All text in it is escaped here."""

from collections.abc import Iterable
from html import escape
from pathlib import Path

import msgspec

from streams.storage.files import plotly_script


class Html(str):
    """Markup. Anything else that goes into a page is text."""


def markup(*parts: object) -> Html:
    return Html("".join(p if isinstance(p, Html) else escape(str(p), quote=False) for p in parts))


def tag(name: str, *children: object, **attributes: object) -> Html:
    """An element.

    >>> tag("p", "<", tag("b", 1), aria_label='"')
    '<p aria-label="&quot;">&lt;<b>1</b></p>'
    """
    pairs = (f' {k.replace("_", "-")}="{escape(str(v))}"' for k, v in attributes.items())
    return Html(f"<{name}{''.join(pairs)}>{markup(*children)}</{name}>")


def table(heads: Iterable[object], rows: Iterable[Iterable[object]]) -> Html:
    def line(name: str, cells: Iterable[object]) -> Html:
        return tag("tr", *(tag(name, cell) for cell in cells))

    return tag("table", line("th", heads), *(line("td", row) for row in rows))


def json_script(name: str, value: object) -> Html:
    """With no "<" in it, no user's text can close the element."""
    text = msgspec.json.encode(value).decode().replace("<", "\\u003c")
    return tag("script", Html(text), type="application/json", id=name)


def embedded(path: Path) -> Html:
    """An installed script or stylesheet."""
    return tag("style" if path.suffix == ".css" else "script", Html(path.read_text("utf-8")))


def page(title: str, *body: Html, plotly: bool = False) -> str:
    head = markup(
        Html('<meta charset="utf-8"><link rel="icon" href="data:,">'),
        Html('<meta name="viewport" content="width=device-width, initial-scale=1">'),
        tag("title", title),
        embedded(Path(__file__).with_name("page.css")),
        embedded(plotly_script()) if plotly else "",
    )
    whole = tag("html", tag("head", head), tag("body", tag("h1", title), *body), lang="en")
    return f"<!doctype html>\n{whole}\n"
