"""Libraries that are installed only with an extra."""

from importlib.util import find_spec

from monitor.core.errors import ForewarnError

_MODULES = {"mqtt": "paho"}


def require_extra(extra: str) -> None:
    if find_spec(_MODULES[extra]) is None:
        raise ForewarnError(
            f"this command needs the {extra} extra: pip install 'forewarn[{extra}]'"
        )
