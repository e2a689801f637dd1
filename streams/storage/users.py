"""Named users, what each role may do, and the file that lists them with hashes of their tokens."""

import fcntl
import hashlib
import os
import re
import secrets
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from enum import Flag, auto
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
import tomlkit

from monitor.core.errors import ForewarnError, unknown_version
from monitor.core.text import listed, shown
from monitor.mission.names import REPLAY, matches
from streams.storage.files import explaining_writes
from streams.storage.mission_file import decode_text

FORMAT_VERSION = 1

Role = Literal["feed", "viewer", "operator", "admin"]


class Right(Flag):
    SEND = auto()  # telemetry, predicts, plans, contacts and element sets
    READ = auto()  # and ask what-if
    OPERATE = auto()  # acknowledge, shelve and label
    ADMINISTER = auto()  # reload, retire and replay


RIGHTS: dict[Role, Right] = {
    "feed": Right.SEND,
    "viewer": Right.READ,
    "operator": Right.READ | Right.OPERATE,
    "admin": ~Right(0),
}

_NEW_FILE = f"# Forewarn's users. Change them with `forewarn users`.\nversion = {FORMAT_VERSION}\n"
_LONGEST_NAME = 64
_TO_EDIT = os.O_RDWR | os.O_CREAT


class User(msgspec.Struct, frozen=True):
    """A `name` in brackets is no login, but says how the action came."""

    name: str
    role: Role
    sources: tuple[str, ...] | None = None  # the patterns that the user is held to

    @property
    def is_named(self) -> bool:
        return not self.name.startswith("(")

    def may(self, any_of: Right) -> bool:
        return bool(RIGHTS[self.role] & any_of)

    def sees(self, source: str) -> bool:
        return matches(source, self.sources) or matches(source.removesuffix(REPLAY), self.sources)

    def covers(self, pattern: str) -> bool:
        """Whether the user sees every source that the pattern could match.

        >>> [User("ada", "operator", ("sat-?",)).covers(each) for each in ("sat-1", "sat-*")]
        [True, False]
        """
        wild = {"*": ".*", "?": "[^*]"}
        return self.sources is None or any(
            re.fullmatch("".join(wild.get(c, re.escape(c)) for c in own), asked)
            for own in self.sources
            for asked in (pattern, pattern.removesuffix(REPLAY))
        )


class _Entry(msgspec.Struct, forbid_unknown_fields=True):
    """A misspelt `sources` must not open every source, so unknown keys are refused."""

    role: Role
    token_sha256: Annotated[str, msgspec.Meta(pattern="^[0-9a-f]{64}$")]
    sources: Annotated[tuple[str, ...], msgspec.Meta(min_length=1)] | None = None


class _File(msgspec.Struct, forbid_unknown_fields=True):
    version: int = FORMAT_VERSION
    users: dict[str, Any] = {}


def hash_of(token: bytes) -> str:
    """A token is 256 random bits, so it needs no salt and no slow hash."""
    return hashlib.sha256(token).hexdigest()


def load_users(path: Path) -> dict[str, User]:
    """By the hash of each one's token."""
    try:
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH)
            return _parsed(path, file.read())[1]
    except OSError as error:
        remedy = "; make it with `forewarn users add`" * isinstance(error, FileNotFoundError)
        raise ForewarnError(
            f"cannot read the users file {path}: {error.strerror}{remedy}"
        ) from None


def add_user(path: Path, user: User) -> str:
    """Gives the new token, which is stored nowhere."""
    _check_name(user.name)
    token = f"fw_{secrets.token_urlsafe(32)}"  # so that it never begins as a flag does
    entry: dict[str, object] = {"role": user.role, "token_sha256": hash_of(token.encode())}
    with _editing(path) as users:
        if user.name in users:
            raise ForewarnError(
                f"{path} already has {shown(user.name)}; for a new token or role, remove them first"
            )
        users[user.name] = entry | ({"sources": list(user.sources)} if user.sources else {})
    return token


def remove_user(path: Path, name: str) -> None:
    load_users(path)  # editing would make a file that is missing
    with _editing(path) as users:
        if name not in users:
            raise ForewarnError(f"{path} has no {shown(name)}; it has {listed(users) or 'nobody'}")
        del users[name]


@contextmanager
def _editing(path: Path) -> Iterator[Any]:
    """In place, so that the file keeps its owner, its mode and any mount of it."""
    with explaining_writes(path), os.fdopen(os.open(path, _TO_EDIT, 0o600), "r+b") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        document = tomlkit.parse(_parsed(path, file.read())[0] or _NEW_FILE)
        yield document.setdefault("users", tomlkit.table(is_super_table=True))
        data = document.as_string().encode()
        _parsed(path, data)
        file.seek(0)
        file.write(data)
        file.truncate()
        file.flush()
        os.fsync(file.fileno())


def _parsed(path: Path, data: bytes) -> tuple[str, dict[str, User]]:
    users: dict[str, User] = {}
    place = ""
    try:
        text = decode_text(data).removeprefix("\ufeff")
        document = tomllib.loads(text)
        if isinstance(version := document.get("version"), int) and version != FORMAT_VERSION:
            raise unknown_version("it", version, FORMAT_VERSION)
        for name, given in msgspec.convert(document, _File).users.items():
            place = f"the user {shown(name)}: "
            _check_name(name)
            entry = msgspec.convert(given, _Entry)
            if twin := users.get(entry.token_sha256):
                raise ForewarnError(f"{shown(twin.name)} has the same token")
            users[entry.token_sha256] = User(name, entry.role, entry.sources)
    except (ForewarnError, ValueError, RecursionError) as error:
        raise ForewarnError(f"{path} is not a valid users file: {place}{error}") from None
    return text, users


def _check_name(name: str) -> None:
    is_plain = name[:1].isalnum() and name.isprintable() and name == name.strip()
    if not is_plain or len(name) > _LONGEST_NAME:
        raise ForewarnError(
            f"{shown(name)} cannot be a user's name; begin with a letter or a digit, "
            f"and use at most {_LONGEST_NAME} printable characters"
        )
