"""The `forewarn` command."""

import atexit
import gc
import logging
import os
import signal
import sys
from importlib import import_module
from io import TextIOWrapper
from typing import Annotated

import typer

from monitor.core.errors import ForewarnError
from streams.cli.logs import last_words
from streams.cli.options import ignore_service_links
from streams.storage.kernel_cache import find_room_for_kernels

# Each is a function, or a group of them, of the same name in the module of the same name.
COMMANDS = (
    "demo",
    "inspect",
    "init",
    "check",
    "backtest",
    "report",
    "train",
    "predict",
    "plan",
    "what-if",
    "orbit",
    "patterns",
    "run",
    "backup",
    "worker",
    "users",
    "bridge",
    "replay",
    "simulate",
)
INTERRUPTED = 130

_OBJECTS_A_COLLECTION = 50_000  # more than a batch makes, so that its objects die uncollected


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"forewarn {version('forewarn')}")
        raise typer.Exit


_VERSION = typer.Option(
    "--version", help="Print the version.", callback=_print_version, is_eager=True
)


def _before_any_command(version: Annotated[bool, _VERSION] = False) -> None:
    pass


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Says which limit will be crossed, when and how likely.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_before_any_command)
    for name in COMMANDS:
        function = name.replace("-", "_")
        command = getattr(import_module(f"streams.cli.{function}"), function)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def _interrupt(*_: object) -> None:
    """End at once: the compiler and native readers garble or swallow a KeyboardInterrupt."""
    show_cursor = "\x1b[?25h\n" if sys.stderr.isatty() else ""  # a progress bar may have hidden it
    os.write(2, f"{show_cursor}forewarn: interrupted\n".encode())
    os._exit(INTERRUPTED)


def main() -> None:
    signal.signal(signal.SIGINT, _interrupt)  # commands with something to tidy set their own
    # Training runs beside the stream, where a pool of BLAS threads would starve it.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_OBJECTS_A_COLLECTION)
    atexit.register(gc.freeze)  # or the last collection would walk all that has been imported
    ignore_service_links()
    find_room_for_kernels()
    if isinstance(sys.stdout, TextIOWrapper):  # a name that the terminal cannot show is no error
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        build_app()()
    except ForewarnError as error:
        sys.exit(last_words(str(error), logging.ERROR))
