import html
import json
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streams.sinks.notify.bodies import slack_body
from tests.support.alert_events import HOSTILE_NAMES, event, notifying, until, webhook_table

CODE_SPAN = re.compile(r"`([^`\n]+)`")
CHAT_MARKUP = ["<!channel>", "@here", "<@U123>", "*bold*", "[a](b)", "<a|b>", "&lt;"]


def text_of(alert):
    return json.loads(slack_body(alert, None))["text"]


async def test_a_chat_message_says_what_when_and_how_likely(receiver):
    table = '[notify]\npage_url = "http://127.0.0.1:8080"\n'
    table += webhook_table("chat", receiver.url, 'format = "slack"')
    async with notifying(table) as (outbox, _):
        await outbox.add([event(1, source="a&b>|")])
        [call] = await until(lambda: receiver.calls, "the message")
    assert call.json["text"].splitlines() == [
        "*WARNING*: predicted crossing (warning high, 33) on `battery_temp` of `a&amp;b&gt;|` "
        "at 2017-03-05T23:39:10.816Z",
        "`will pass 33 degC in 41 min`",
        "Expected at 2017-03-06T00:20:00.000Z, 2017-03-06T00:05:00.000Z at the earliest, "
        "probability 87%",
        "<http://127.0.0.1:8080/#source=a%26b%3E%7C&amp;channel=battery_temp|Open the chart>",
    ]


def test_a_clear_promises_no_crossing_and_recorded_data_is_marked():
    text = text_of(event(1, "cleared", playback=True))
    assert text.startswith("*Cleared*")
    assert "Expected" not in text
    assert "in recorded data" in text


def test_a_trend_names_the_limit_that_it_is_heading_for():
    trend = event(1, kind="trend", level="info", evidence={"limit_level": "critical"})
    assert text_of(trend).startswith("*INFO*: trend (critical high, 33)")


@pytest.mark.parametrize("name", HOSTILE_NAMES + CHAT_MARKUP)
def test_a_hostile_name_reads_as_it_was_written(name):
    written = dict.fromkeys(("channel", "source", "message", "acknowledged_by"), name)
    text = text_of(event(1, "acknowledged", **written))
    assert [html.unescape(span) for span in CODE_SPAN.findall(text)] == [name] * 4
    assert not {"<", ">"} & set(text)


@given(st.text(min_size=1) | st.text("`\n\r<>&*@\u202e\\", min_size=1) | st.just("x" * 50_000))
def test_no_text_escapes_its_code_span(name):
    text = text_of(event(1, channel=name, source=name, message=name))
    assert CODE_SPAN.sub("", text) == CODE_SPAN.sub("", text_of(event(1)))
    assert text.replace("\n", "").isprintable()
    assert len(text) < 20_000
