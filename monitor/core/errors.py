"""Errors that a user can mend. The command line prints them as one line."""


class ForewarnError(Exception):
    """Something is wrong with an input or a service; the message names the cause and the place."""


class MissionError(ForewarnError):
    """The mission file is not valid."""


class FormatError(ForewarnError):
    """Stored state is damaged, or of a format version this release does not know."""


def unknown_version(what: object, found: int, known: int) -> FormatError:
    return FormatError(
        f"{what} has format version {found} and this release reads version {known}; "
        "use the release that wrote it, or a newer one"
    )


def described(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".removesuffix(": ")[:300]
