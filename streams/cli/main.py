"""The `forewarn` command."""

import os
import sys
from importlib import import_module
from importlib.util import find_spec

import typer

from monitor.errors import ForewarnError

# Each is a function of the same name in the module of the same name.
COMMANDS = (
    "demo",
    "inspect",
    "init",
    "backtest",
    "train",
    "predict",
    "patterns",
    "run",
    "worker",
    "replay",
    "simulate",
)


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Says which limit will be crossed, when and how likely.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(lambda: None)
    for name in COMMANDS:
        if find_spec(f"streams.cli.{name}"):
            app.command(name)(getattr(import_module(f"streams.cli.{name}"), name))
    return app


def main() -> None:
    # Training runs beside the stream, where a pool of BLAS threads would starve it.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        build_app()()
    except ForewarnError as error:
        sys.exit(f"forewarn: {error}")
