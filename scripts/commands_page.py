"""Writes docs/commands.md from the commands themselves: `python scripts/commands_page.py`."""

from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

import typer.main

from streams.cli.main import build_app

_HEAD = """# Commands

`forewarn COMMAND --help` says the same as this page, which `python scripts/commands_page.py`
writes. Flags that several commands share stand once, [at the end](#reading-files).

A flag can also come from its variable: `--stall-after` from `FOREWARN_STALL_AFTER`, and so on,
unless it is marked "No variable". The flag wins. A variable applies to every command that has the
flag, so with `FOREWARN_SOURCE` exported, `replay` uses that name too. Set such a one for one
command at a time.
"""
_COLUMNS = "| Flag | Meaning |\n|---|---|"
# The commands that take this flag share a table of all that they have in common.
_SHARED = {
    "--time-column": "Reading files",
    "--max-sources": "Monitors",
    "--buffer": "Bridges",
    "--source-key": "Bridges of JSON",
}


def reference() -> str:
    commands = dict(_commands(typer.main.get_command(build_app()), ""))
    rows = {path: list(map(_row, _flags(command))) for path, command in commands.items()}
    links: dict[str, list[str]] = {path: [] for path in commands}
    tables = []
    for flag, title in _SHARED.items():
        takers = [path for path, own in rows.items() if any(f"| `{flag}` |" in row for row in own)]
        common = [row for row in rows[takers[0]] if all(row in rows[path] for path in takers)]
        tables.append("\n".join([f"## {title}\n", _COLUMNS, *common, ""]))
        for path in takers:
            rows[path] = [row for row in rows[path] if row not in common]
            links[path].append(f"[{title}](#{title.lower().replace(' ', '-')})")
    sections = (_section(path, each, rows[path], links[path]) for path, each in commands.items())
    return "\n".join([_HEAD, *sections, *tables])


def _commands(group: Any, path: str) -> Iterator[tuple[str, Any]]:
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from _commands(command, f"{path}{name} ")
        else:
            yield path + name, command


def _flags(command: Any) -> list[Any]:
    return [each for each in command.params if each.param_type_name == "option" and not each.hidden]


def _section(path: str, command: Any, rows: list[str], links: list[str]) -> str:
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    said = [_flowed(command.help)]
    said += [f"`{a.name.upper()}{'...' * (a.nargs < 0)}`: {_flowed(a.help)}" for a in arguments]
    said += [f"It also takes the flags under {' and '.join(links)}."] * bool(links)
    table = [_COLUMNS, *rows, ""] * bool(rows)
    return "\n".join([f"## forewarn {path}\n", " ".join(said) + "\n", *table])


def _row(flag: Any) -> str:
    notes = [_flowed(flag.help).replace("|", r"\|")]
    if get_origin(hint := flag.type_descriptor.annotation) is Literal:
        notes.append(f"One of {', '.join(f'`{choice}`' for choice in get_args(hint))}.")
    if flag.required:
        notes.append("Required.")
    elif (
        flag.default not in (None, "", ())
        and flag.default is not False
        and "Default" not in notes[0]
    ):
        notes.append(f"Default: `{flag.default}`.")
    usual = "FOREWARN_" + flag.opts[0].removeprefix("--").upper().replace("-", "_")
    if flag.envvar != usual:
        notes.append(f"Variable: `{flag.envvar}`." if flag.envvar else "No variable.")
    return f"| `{', '.join(flag.opts)}` | {' '.join(notes)} |"


def _flowed(text: str | None) -> str:
    return " ".join((text or "").split())


if __name__ == "__main__":
    print(reference(), end="")
