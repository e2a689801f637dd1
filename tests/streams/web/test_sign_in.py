"""The page, as each role sees it."""

import pytest
from playwright.sync_api import expect

from streams.storage.users import User, add_user, remove_user
from tests.support.local_run import HOSTILE, frames, run
from tests.support.team import team_in


@pytest.fixture(scope="module")
def team(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sign-in")
    tokens = team_in(file := folder / "users.toml")
    with run(folder, "--users", file) as server:
        admin = server.using(tokens["admin"])
        admin.send([*frames("own-sat", range(5), a=35.0, b=35.0), *frames("far", range(5), c=35.0)])
        admin.alert("far", "limit")
        admin.post("shelves", {"source": "*", "channel": "z", "for": "1h", "reason": HOSTILE[0]})
        yield server, tokens, file


def sign_in(page, token):
    page.get_by_label("Your token").fill(token)
    page.get_by_role("button", name="Sign in").click()


def test_a_viewer_signs_in_sees_no_controls_and_signs_out(page, team):
    server, tokens, _ = team
    page.goto(server.url)
    for token, said in (
        ("wröng", "No user has that token"),
        (tokens["feed"], "may not read"),
        ("x", "No user"),
    ):
        sign_in(page, token)
        expect(page.locator("#sign-in-problem")).to_contain_text(said)
    expect(page.get_by_role("alert")).to_have_count(0)
    sign_in(page, tokens["viewer"])
    expect(page.locator("#alerts .alert")).to_have_count(3)
    expect(page.locator("#shelves .shelf")).to_have_count(1)
    expect(page.locator("aside").get_by_role("button")).to_have_count(0)
    expect(page.get_by_label("Your name")).to_be_hidden()
    [cookie] = page.context.cookies()
    assert (cookie["httpOnly"], cookie["sameSite"], cookie["path"]) == (True, "Strict", "/api/v1")
    page.reload()
    expect(page.locator("#user")).to_have_text("viewer viewer")
    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_label("Your token")).to_be_visible()
    expect(page.locator("#alerts .alert")).to_have_count(0)
    assert page.context.cookies() == []


def test_an_operator_acts_reads_the_trail_and_is_told_when_removed(page, team):
    server, _, file = team
    name = f"x{HOSTILE[0]}"
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(server.url)
    sign_in(page, add_user(file, User(name, "operator", ("own-*",))))
    expect(page.locator("#alerts .alert")).to_have_count(2)
    page.get_by_role("button", name="Acknowledge all").click()
    expect(page.get_by_text(f"Acknowledged by {name}")).to_have_count(2)
    page.get_by_role("button", name="Shelve", exact=True).first.click()
    expect(page.get_by_label("Shelved by")).to_be_hidden()
    page.get_by_label("Reason").fill("known")
    page.get_by_label("Reason").press("Enter")
    expect(page.locator("#shelves")).to_contain_text(f"by {name}: known")

    page.get_by_role("link", name="Audit").click()
    rows = page.locator("#audit-actions tbody tr")
    expect(rows.locator("b")).to_have_text([name, name, name, "admin"])
    expect(rows.last).to_contain_text(HOSTILE[0])
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    page.locator("#audit").get_by_label("Action").select_option("acknowledge")
    expect(rows).to_have_count(2)
    with page.expect_download() as download:
        page.get_by_role("link", name="Download CSV").click()
    assert download.value.path().read_text().count(f"{name},operator,acknowledge,own-sat") == 2

    remove_user(file, name)
    expect(page.get_by_label("Your token")).to_be_visible()
    expect(page.get_by_role("alert")).to_contain_text("Not updated since")
    expect(page.locator("#columns")).to_be_hidden()
