"""What a webhook says. A body depends on the event alone, so a repeat is the same bytes."""

import html
from urllib.parse import quote, urlencode

import msgspec

from monitor.core.alert import Alert

LONGEST_QUOTE = 500


def standard_body(alert: Alert) -> bytes:
    """The event inside the envelope that Standard Webhooks suggests."""
    return msgspec.json.encode(
        {"type": f"{alert.kind}.{alert.state}", "timestamp": alert.time, "data": alert}
    )


def slack_body(alert: Alert, page_url: str | None) -> bytes:
    """A chat message. All that a user or a producer could have written is quoted as code."""
    recorded = ", in recorded data" if alert.playback else ""
    subject = f"{_as_code(alert.channel)} of {_as_code(alert.source)}"
    lines = [f"{_heading(alert)}: {title_of(alert)} on {subject} at {alert.time}{recorded}"]
    if alert.message:
        lines.append(_as_code(alert.message))
    if alert.crossing_time and alert.state not in ("confirmed", "cleared"):
        lines.append(_outlook(alert))
    if page_url:
        lines.append(f"<{html.escape(link_to(alert, page_url), quote=False)}|Open the chart>")
    return msgspec.json.encode({"text": "\n".join(lines), "parse": "none", "unfurl_links": False})


def title_of(alert: Alert) -> str:
    """The alert in our own words, with nothing that a user wrote."""
    title = alert.kind.replace("_", " ")
    if alert.side and alert.limit is not None:
        return f"{title} ({alert.level} {alert.side}, {alert.limit:.10g})"
    return title


def link_to(alert: Alert, page_url: str) -> str:
    query = urlencode({"source": alert.source, "channel": alert.channel}, quote_via=quote)
    return f"{page_url.rstrip('/')}/#{query}"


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


def _as_code(text: str) -> str:
    """One code span, in which chat services see no mention, link or markup.

    >>> _as_code("<!channel> `x`")
    "`&lt;!channel&gt; 'x'`"
    """
    if len(text) > LONGEST_QUOTE:
        text = text[:LONGEST_QUOTE] + "..."
    visible = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text.replace("`", "'"))
    return f"`{html.escape(visible, quote=False) or ' '}`"
