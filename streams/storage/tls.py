"""The certificates by which a client trusts a server, and proves itself."""

import ssl
from collections.abc import Mapping

from monitor.core.errors import ForewarnError


def tls_context(environment: Mapping[str, str], stem: str) -> ssl.SSLContext:
    """By the variables that begin with `stem` and end in CA_FILE, CERT_FILE and KEY_FILE."""
    name = f"{stem}CA_FILE"
    try:
        context = ssl.create_default_context(cafile=environment.get(name) or None)
        if certificate := environment.get(name := f"{stem}CERT_FILE"):
            context.load_cert_chain(certificate, environment.get(f"{stem}KEY_FILE") or None)
    except OSError as error:
        path = environment.get(name)
        raise ForewarnError(f"{name}: cannot use {path}: {error.strerror}") from None
    return context
