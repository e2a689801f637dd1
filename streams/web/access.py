"""Finds the user that a request comes from, by its token."""

import hmac
import logging
from base64 import b64decode, urlsafe_b64decode, urlsafe_b64encode
from pathlib import Path

from aiohttp import web

from monitor.core.errors import ForewarnError
from monitor.core.text import listed
from streams.storage.users import User, hash_of, load_users

TOKEN_VARIABLE = "FOREWARN_TOKEN"

ANYONE = User("(no login)", "admin")
TOKEN_HOLDER = User(f"({TOKEN_VARIABLE})", "admin")

log = logging.getLogger(__name__)


class Access:
    """With neither a shared token nor a users file, anyone may do anything."""

    def __init__(self, token: str | None = None, users_file: Path | None = None) -> None:
        self._token, self._file = token, users_file
        self.has_users, self.is_open = users_file is not None, not (token or users_file)
        self._stamp = self._stamp_of_file()
        self._users = load_users(users_file) if users_file else {}

    def user_of(self, request: web.Request) -> User | None:
        if self.is_open:
            return ANYONE
        token = token_of(request)
        if self._token and hmac.compare_digest(token, self._token.encode()):
            return TOKEN_HOLDER
        # A reload reaches one worker, and a removal must hold on all of them.
        if self._stamp != self._stamp_of_file():
            try:
                self.reload()
            except ForewarnError as error:
                log.error("%s", error)
        return self._users.get(hash_of(token)) if token else None

    def reload(self) -> None:
        """Raises `ForewarnError`, and then changes nothing."""
        if self._file is None:
            return
        self._stamp, before = self._stamp_of_file(), set(self._users.values())
        try:
            self._users = load_users(self._file)
        except ForewarnError as error:
            raise ForewarnError(f"{error}; the users in force stay") from None
        now = set(self._users.values())
        for change, users in (("removed", before - now), ("added", now - before)):
            if users:
                log.info("users %s: %s", change, listed(f"{u.name} ({u.role})" for u in users))

    def _stamp_of_file(self) -> object:
        try:
            found = self._file and self._file.stat()
        except OSError:
            return None
        return found and (found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns)


def token_of(request: web.Request) -> bytes:
    """A bearer token (`Token` to InfluxDB's clients), a password, or the page's cookie."""
    scheme, _, credentials = request.headers.get("Authorization", "").partition(" ")
    offered = credentials.strip().encode(errors="surrogateescape")
    try:
        match scheme.lower():
            case "bearer" | "token":
                return offered
            case "basic":
                return b64decode(offered).partition(b":")[2]
        return urlsafe_b64decode(request.cookies.get(_cookie_of(request), "") + "==")
    except ValueError:
        return b""


def sign_in(request: web.Request, response: web.StreamResponse) -> None:
    """No worker has to know of it, so it outlasts a restart, and ends when its user is removed."""
    response.set_cookie(
        _cookie_of(request),
        urlsafe_b64encode(token_of(request)).decode().rstrip("="),
        path="",  # the browser then takes the API's own, under whatever prefix a proxy adds
        secure=request.secure or request.headers.get("Origin", "").startswith("https:"),
        httponly=True,
        samesite="Strict",
    )


def sign_out(request: web.Request, response: web.StreamResponse) -> None:
    response.del_cookie(_cookie_of(request), path="")


def _cookie_of(request: web.Request) -> str:
    """Browsers share cookies among a host's ports, and it may have several monitors."""
    port = request.host.rpartition(":")[2]
    return f"forewarn{port}" if port.isascii() and port.isdecimal() else "forewarn"
