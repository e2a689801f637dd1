"""`forewarn users`: who may use a monitor, and for what."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from monitor.core.errors import ForewarnError
from monitor.core.text import aligned
from streams.cli.options import option

users = typer.Typer(help="Add, remove and list named users.", no_args_is_help=True)

Name = Annotated[
    str, typer.Argument(help="The login, under which the user's actions are recorded.")
]
File = Annotated[Path, option("users", "The users file.")]
# These two have no variables: one that was left set would decide what the next user may do.
Role = Annotated[
    Literal["feed", "viewer", "operator", "admin"],
    typer.Option("--role", help="What the user may do."),
]
Sources = Annotated[
    list[str] | None,
    typer.Option(
        "--sources",
        "--source",
        help="Hold the user to these sources, such as 'sat-1,cube-*'. May be repeated.",
        metavar="PATTERN",
    ),
]


@users.command()
def add(name: Name, role: Role, file: File, sources: Sources = None) -> None:
    """Add a user, and print their token last. It is shown only this once."""
    from streams.storage.users import User, add_user

    patterns = tuple(each.strip() for given in sources or () for each in given.split(","))
    if "" in patterns:
        raise ForewarnError("--sources has an empty pattern; leave the flag out for every source")
    token = add_user(file, User(name, role, patterns or None))
    typer.echo(f"Added {name} to {file} as {role}. Their token is shown only this once:", err=True)
    print(token)


@users.command()
def remove(name: Name, file: File) -> None:
    """Remove a user. A running monitor refuses their next request."""
    from streams.storage.users import remove_user

    remove_user(file, name)
    print(f"Removed {name} from {file}.")


@users.command("list")
def list_users(file: File) -> None:
    """List the users, with their roles and sources."""
    from streams.storage.users import load_users

    rows = [(u.name, u.role, ", ".join(u.sources or ["*"])) for u in load_users(file).values()]
    print("\n".join(aligned([("User", "Role", "Sources"), *rows])))
