"""Options that several commands share. Each can also come from a FOREWARN_* variable."""

from pathlib import Path
from typing import Annotated, Any

import typer


def option(name: str, help_text: str, **details: Any) -> Any:
    """The option --NAME, which FOREWARN_NAME also sets."""
    variable = "FOREWARN_" + name.upper().replace("-", "_")
    return typer.Option(f"--{name}", envvar=variable, help=help_text, **details)


Files = Annotated[list[Path], typer.Argument(help="Telemetry archives.", metavar="FILE...")]
MissionFile = Annotated[Path, option("mission", "The mission file.")]
OptionalMissionFile = Annotated[Path | None, option("mission", "The mission file.")]
PredictFile = Annotated[Path | None, option("predict", "Predicts: time and a column per channel.")]
ModelsFolder = Annotated[Path, option("models", "The folder of trained models.")]
OptionalModelsFolder = Annotated[Path | None, option("models", "The folder of trained models.")]
Port = Annotated[int, option("port", "HTTP port.", min=0, max=65535)]
Host = Annotated[str, option("host", "Address to listen on; beyond loopback it needs a token.")]
