"""Claims the HTTP port. Commands do this first, so that a taken port fails before any slow work."""

import errno
import ipaddress
import os
import socket
from dataclasses import dataclass, field

from monitor.core.errors import ForewarnError

TOKEN_VARIABLE = "FOREWARN_TOKEN"


@dataclass(frozen=True)
class Listener:
    socket: socket.socket
    token: str | None = field(repr=False)

    @property
    def url(self) -> str:
        host, port = self.socket.getsockname()[:2]
        if ipaddress.ip_address(host).is_unspecified:
            host = "localhost"
        return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def listen(host: str, port: int) -> Listener:
    """Bind the port; 0 picks a free one. An address beyond loopback needs the token."""
    token = os.environ.get(TOKEN_VARIABLE, "").strip() or None
    try:
        family, *_, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
        if token is None and not ipaddress.ip_address(address[0]).is_loopback:
            raise ForewarnError(
                f"listening on {host} lets other machines in; "
                f"set {TOKEN_VARIABLE} to a long secret, or leave --host out"
            )
        return Listener(socket.create_server(address, family=family), token)
    except (socket.gaierror, UnicodeError):
        raise ForewarnError(f"cannot listen on {host!r}: it is not a known address") from None
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise ForewarnError(f"port {port} is in use; choose another with --port") from None
        cause = os.strerror(error.errno or 0).lower()
        raise ForewarnError(f"cannot listen on {host} port {port}: {cause}") from None
