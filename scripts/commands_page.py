"""Writes docs/commands.md from the commands themselves: `python scripts/commands_page.py`."""

from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

import typer.main

from streams.cli.main import build_app

_HEAD = """# Commands

This page is made from the code, by `python scripts/commands_page.py > docs/commands.md`.
`forewarn COMMAND --help` says the same. A flag wins over its variable.
"""


def reference() -> str:
    return "\n".join([_HEAD, *_sections(typer.main.get_command(build_app()), "forewarn")])


def _sections(command: Any, path: str) -> Iterator[str]:
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    names = "".join(f" {each.name.upper()}{'...' * (each.nargs < 0)}" for each in arguments)
    yield f"## {path}{names}\n\n{_flowed(command.help)}\n"
    if rows := [_row(each) for each in command.params if not each.hidden]:
        yield "\n".join(["| Give | Variable | Default | Meaning |", "|---|---|---|---|", *rows, ""])
    for name, below in getattr(command, "commands", {}).items():
        yield from _sections(below, f"{path} {name}")


def _row(parameter: Any) -> str:
    is_flag = parameter.param_type_name == "option"
    name = ", ".join(parameter.opts) if is_flag else parameter.name.upper()
    has_default = parameter.default not in (None, "", ()) and parameter.default is not False
    default = "required" if parameter.required else f"`{parameter.default}`" * has_default
    variable = f"`{parameter.envvar}`" if parameter.envvar else ""
    meaning = _flowed(parameter.help).replace("|", r"\|")
    if get_origin(hint := parameter.type_descriptor.annotation) is Literal:
        meaning += f" One of {', '.join(f'`{choice}`' for choice in get_args(hint))}."
    return f"| `{name}` | {variable} | {default} | {meaning} |"


def _flowed(text: str | None) -> str:
    return " ".join((text or "").split())


if __name__ == "__main__":
    print(reference(), end="")
