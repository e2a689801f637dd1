"""Chromium from the PATH, driven by Playwright."""

import shutil
from contextlib import contextmanager

import pytest

_OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def chromium():
    from playwright.sync_api import expect, sync_playwright

    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    executable = next(found, None)
    assert executable, "Chromium is not on the PATH; run `make services`"
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable, args=_OFFLINE)


# Not for the session: Playwright's event loop would stay in the way of later asyncio tests.
@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def page(browser):
    """A tab far from UTC. A script error, a dialog or a request to another host fails the test."""
    faults = []

    def check_request(request):
        if request.url.startswith("http") and "127.0.0.1:" not in request.url:
            faults.append(f"request to {request.url}")

    context = browser.new_context(viewport={"width": 1440, "height": 900}, timezone_id="Asia/Tokyo")
    tab = context.new_page()
    tab.set_default_timeout(60_000)
    tab.on("pageerror", faults.append)
    tab.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    tab.on("request", check_request)
    yield tab
    context.close()
    assert faults == []
