from pathlib import Path
from typing import Annotated

import typer


def backup(
    data: Annotated[Path, typer.Argument(help="The folder of `run --data`.")],
    to: Annotated[Path, typer.Argument(help="A new folder for the copy.")],
) -> None:
    """Copy the state of `run`, even while it runs."""
    from streams.local.backup import back_up

    undelivered = back_up(data, to)
    print(f"Copied {data} to {to}. To restore it, give a copy of that folder as --data.")
    if undelivered:
        print(f"{undelivered:,} alert events were not yet delivered; a restored copy sends them.")
