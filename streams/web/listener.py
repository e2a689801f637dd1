"""Claims the HTTP port. Commands do this first, so that a taken port fails before any slow work."""

import errno
import ipaddress
import os
import socket
import ssl
from dataclasses import dataclass
from pathlib import Path

from monitor.core.errors import ForewarnError
from streams.web.access import TOKEN_VARIABLE, Access


class Tls:
    """`key` may be left out if it is in the certificate's file."""

    def __init__(self, certificate: Path, key: Path | None) -> None:
        self._certificate, self._key = certificate, key
        self.context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        self.reload()

    def reload(self) -> None:
        """For new connections. Raises `ForewarnError`, and then changes nothing."""
        key = self._key or self._certificate

        def refuse_password() -> str:
            raise ForewarnError(f"the key in {key} is encrypted; give one with no passphrase")

        try:
            for path in (self._certificate, key):
                path.open().close()  # as `ssl` does not say which it cannot read
            # A load that fails halfway spoils its context, so a spare one goes first.
            for context in (ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), self.context):
                context.load_cert_chain(self._certificate, key, refuse_password)
        except ssl.SSLError:
            raise ForewarnError(
                f"cannot use the certificate in {self._certificate} with the key in {key}; "
                "give --tls-cert and --tls-key in PEM, and a key that belongs to the certificate"
            ) from None
        except OSError as error:
            raise ForewarnError(f"cannot read {error.filename} for TLS: {error.strerror}") from None


@dataclass(frozen=True)
class Listener:
    socket: socket.socket
    access: Access
    tls: Tls | None

    @property
    def url(self) -> str:
        host, port = self.socket.getsockname()[:2]
        if ipaddress.ip_address(host).is_unspecified:
            host = "localhost"
        scheme = "https" if self.tls else "http"
        return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"

    def reload(self) -> None:
        """Read the users and the certificate again. Raises `ForewarnError`."""
        self.access.reload()
        if self.tls:
            self.tls.reload()


def listen(
    host: str,
    port: int,
    users: Path | None = None,
    tls_cert: Path | None = None,
    tls_key: Path | None = None,
) -> Listener:
    """Bind the port; 0 picks a free one. An address beyond loopback needs users or the token."""
    if tls_key and not tls_cert:
        raise ForewarnError("--tls-key needs --tls-cert, the certificate that it belongs to")
    tls = Tls(tls_cert, tls_key) if tls_cert else None
    access = Access(os.environ.get(TOKEN_VARIABLE, "").strip(), users)
    try:
        family, *_, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
        if access.is_open and not ipaddress.ip_address(address[0]).is_loopback:
            raise ForewarnError(
                f"listening on {host} lets other machines in; give --users, "
                f"or set {TOKEN_VARIABLE} to a long secret, or leave --host out"
            )
        return Listener(socket.create_server(address, family=family), access, tls)
    except (socket.gaierror, UnicodeError):
        raise ForewarnError(f"cannot listen on {host!r}: it is not a known address") from None
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise ForewarnError(f"port {port} is in use; choose another with --port") from None
        cause = os.strerror(error.errno or 0).lower()
        raise ForewarnError(f"cannot listen on {host} port {port}: {cause}") from None
