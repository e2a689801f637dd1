"""Why a warning was raised, and how its channel's warnings have fared."""

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.local_run import frames
from tests.support.services.processes import wait_for
from tests.support.situations import random_surges

VALUES = 4.5 + random_surges()  # which pass the limit of 30
STEPS = np.flatnonzero(np.diff(VALUES > 30))[-2] - 3  # to just before the last crossing


@pytest.fixture(scope="module")
def row(server):
    server.send(frames("surging", range(STEPS), temp=lambda step: VALUES[step]))

    def once_all_are_used():
        rows = server.get("channels", source="surging")
        return rows and rows[0]["counts"]["used"] == STEPS and rows[0]

    return wait_for(once_all_are_used, "every sample")


def test_the_track_record_is_in_the_api_and_the_metrics(server, row):
    record = dict(row["track_record"])
    assert record["came_true"] >= 15
    lines = server.request("GET", "/metrics").body.decode().splitlines()
    found = {
        line.split('outcome="')[1].split('"')[0]: float(line.split()[-1])
        for line in lines
        if line.startswith("forewarn_track_record{")
    }
    failed = record["warnings"] - record["came_true"]
    assert found == {
        "came_true": record["came_true"],
        "failed": failed,
        "unwarned": record["unwarned"],
    }


def test_the_page_says_why_and_draws_the_past_occasions(page, server, row):
    [warning] = server.get("alerts", source="surging", channel="temp")
    page.goto(server.url)
    expect(page.locator("#verdict")).to_contain_text(warning["evidence"]["why"])
    expect(page.locator("#verdict")).to_contain_text(
        f"{row['track_record']['came_true']} of its last"
    )
    expect(page.locator("#alerts")).to_contain_text(warning["evidence"]["why"])
    expect(page.locator("#legend .key-analogues")).to_be_visible()
    traces = (
        "document.getElementById('chart').data?.filter(t => /^After/.test(t.name)).map(t => t.y)"
    )
    drawn = wait_for(lambda: page.evaluate(traces), "the past occasions")
    assert drawn == [each["values"] for each in warning["evidence"]["analogues"]["nearest"]]
