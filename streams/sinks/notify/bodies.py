"""What a webhook says. A body depends on the event alone, so a repeat is the same bytes."""

import html
import re
from collections.abc import Callable
from urllib.parse import quote, urlencode

import msgspec

from monitor.core.alert import MANY, Alert
from monitor.core.text import printable

LONGEST_QUOTE = 500

_URL_MARKS = "%/:?#[]@!$&'()*+,;="


def standard_body(alert: Alert, page_url: str | None) -> bytes:
    """The event inside the envelope that Standard Webhooks suggests."""
    body = {"type": f"{alert.kind}.{alert.state}", "timestamp": alert.time, "data": alert}
    return msgspec.json.encode(body | {"chart_url": link_to(alert, page_url)} if page_url else body)


def slack_body(alert: Alert, page_url: str | None) -> bytes:
    """A chat message. All that a user or a producer could have written is quoted as code."""
    recorded = ", in recorded data" if alert.playback else ""
    subject = f"{subject_of(alert, _as_code)} of {_as_code(alert.source)}"
    lines = [f"{_heading(alert)}: {title_of(alert)} on {subject} at {alert.time}{recorded}"]
    lines += [_as_code(text) for text in (alert.description, alert.message) if text]
    if alert.crossing_time and alert.state not in ("confirmed", "cleared"):
        lines.append(_outlook(alert))
    if is_link(alert.procedure):
        lines.append(_as_link(alert.procedure, "Open the procedure"))
    elif alert.procedure:
        lines.append(f"Procedure: {_as_code(alert.procedure)}")
    if page_url:
        lines.append(_as_link(link_to(alert, page_url), "Open the chart"))
    return msgspec.json.encode({"text": "\n".join(lines), "parse": "none", "unfurl_links": False})


def title_of(alert: Alert) -> str:
    """The alert in our own words, with nothing that a user wrote."""
    title = alert.kind.replace("_", " ")
    if alert.side and alert.limit is not None:
        level = alert.evidence.get("limit_level")  # a trend's own level is info
        level = level if level in ("warning", "critical") else alert.level
        return f"{title} ({level} {alert.side}, {alert.limit:.10g})"
    return title


def subject_of(alert: Alert, quoted: Callable[[str], str] = str) -> str:
    count = alert.evidence.get("count") if alert.channel == MANY else None
    return f"{count} channels" if isinstance(count, int) else quoted(alert.channel)


def link_to(alert: Alert, page_url: str) -> str:
    """An alert about many channels opens the chart of the first."""
    channel = alert.channels()[:2][-1]
    query = urlencode({"source": alert.source, "channel": channel}, quote_via=quote)
    return f"{page_url.rstrip('/')}/#{query}"


def is_link(procedure: str) -> bool:
    return re.fullmatch(r"https?://\S+", procedure, re.IGNORECASE) is not None


def _heading(alert: Alert) -> str:
    if alert.state == "raised":
        return f"*{alert.level.upper()}*"
    if alert.state == "acknowledged" and alert.acknowledged_by:
        return f"*Acknowledged* by {_as_code(alert.acknowledged_by)}"
    return f"*{alert.state.capitalize()}*"


def _outlook(alert: Alert) -> str:
    text = f"Expected at {alert.crossing_time}"
    if alert.crossing_earliest:
        text += f", {alert.crossing_earliest} at the earliest"
    if alert.probability is not None:
        text += f", probability {alert.probability:.0%}"
    return text


def _as_link(url: str, text: str) -> str:
    """
    >>> _as_link("https://wiki/a|b>?c&d", "Open")
    '<https://wiki/a%7Cb%3E?c&amp;d|Open>'
    """
    return f"<{html.escape(quote(url, safe=_URL_MARKS), quote=False)}|{text}>"


def _as_code(text: str) -> str:
    """One code span, in which chat services see no mention, link or markup.

    >>> _as_code("<!channel> `x`")
    "`&lt;!channel&gt; 'x'`"
    """
    if len(text) > LONGEST_QUOTE:
        text = text[:LONGEST_QUOTE] + "..."
    visible = printable(text.replace("`", "'"))
    return f"`{html.escape(visible, quote=False) or ' '}`"
