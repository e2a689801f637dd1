import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.core.errors import ForewarnError
from monitor.mission.names import matches
from streams.storage.users import User, add_user, hash_of, load_users, remove_user
from tests.support.local_run import HOSTILE
from tests.support.services.processes import forewarn

STORED = Path(__file__).parents[2] / "fixtures" / "access" / "users-v1.toml"
ADA = f'[users.ada]\nrole = "viewer"\ntoken_sha256 = "{"0" * 64}"\n'


def test_the_commands_keep_only_a_hash_in_a_private_file(tmp_path):
    file = tmp_path / "users.toml"
    flags = "--role", "operator", "--users", file, "--sources", "sat-1, cube-*", "--source", "x"
    token = forewarn("users", "add", "Ada L.", *flags).stdout.strip()
    assert load_users(file) == {
        hash_of(token.encode()): User("Ada L.", "operator", ("sat-1", "cube-*", "x"))
    }
    assert (len(token) > 40, token in file.read_text(), file.stat().st_mode & 0o777) == (
        True,
        False,
        0o600,
    )
    assert (
        forewarn("users", "list", "--users", file).stdout.splitlines()[1]
        == "Ada L.  operator  sat-1, cube-*, x"
    )
    before = file.read_text()
    assert "already has 'Ada L.'" in forewarn("users", "add", "Ada L.", *flags).stderr
    assert (
        "has no 'ada'; it has 'Ada L.'"
        in forewarn("users", "remove", "ada", "--users", file).stderr
    )
    assert "empty pattern" in forewarn("users", "add", "bob", *flags, "--sources", "").stderr
    assert file.read_text() == before


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_stored_file_opens_and_keeps_its_comments_and_mode(tmp_path, encoding):
    file = tmp_path / "users.toml"
    file.write_text(STORED.read_text(), encoding, newline="\r\n")
    file.chmod(0o640)
    stored = {
        hash_of(b"one"): User("ada", "admin"),
        hash_of(b"two"): User("ground", "feed", ("sat-*",)),
    }
    assert load_users(file) == stored
    names = [f"x{name}" for name in HOSTILE]
    for name in names:
        add_user(file, User(name, "viewer", HOSTILE))
    assert list(load_users(file).values())[2:] == [User(name, "viewer", HOSTILE) for name in names]
    for name in names:
        remove_user(file, name)
    assert load_users(file) == stored
    assert ("# on call" in file.read_text(), file.stat().st_mode & 0o777) == (True, 0o640)


def test_users_who_are_added_at_once_are_all_kept(tmp_path):
    file, users = tmp_path / "users.toml", {User(f"u{n}", "feed") for n in range(16)}
    with ThreadPoolExecutor(8) as threads:
        list(threads.map(lambda user: add_user(file, user), users))
    assert set(load_users(file).values()) == users


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (ADA + 'source = ["a"]', "the user 'ada': Object contains unknown field `source`"),
        (ADA + "sources = []", "`$.sources`"),
        (ADA.replace("viewer", "root"), "'root'"),
        (ADA.replace("0" * 64, "fw_secret"), "token_sha256"),
        (ADA + ADA.replace("ada", "bob"), "the user 'bob': 'ada' has the same token"),
        (ADA.replace("ada", '"(SIGHUP)"'), "cannot be a user's name"),
        (ADA + ADA, "line 4"),
        ("version = 2", "format version 2"),
        ('[channels.temp]\nunit = "K"', "unknown field `channels`"),
    ],
)
def test_a_fault_is_named_and_the_file_left_alone(tmp_path, text, said):
    (file := tmp_path / "users.toml").write_text(text)
    for use in (load_users, lambda path: add_user(path, User("eve", "feed"))):
        with pytest.raises(ForewarnError, match=f"users.toml .*{re.escape(said)}") as refusal:
            use(file)
        assert "fw_secret" not in str(refusal.value)
    assert file.read_text() == text


@settings(derandomize=True, max_examples=500, deadline=None)
@given(st.text("ab*?", max_size=3), st.text("ab*?", max_size=3))
def test_a_pattern_that_a_user_covers_matches_only_what_they_see(own, asked):
    user = User("ada", "operator", (own,))
    names = ["", *"abc", *(x + y for x in "abc" for y in "abc"), "aba", "abab"]
    assert user.covers(own)
    if user.covers(asked):
        assert all(user.sees(name) for name in names if matches(name, [asked]))
