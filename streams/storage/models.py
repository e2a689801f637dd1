"""The folder of trained models: one file for each key, such as "ensemble/acis"."""

from collections.abc import Mapping
from pathlib import Path
from urllib.parse import quote, unquote

from monitor.core.errors import ForewarnError
from streams.storage.files import write_whole

SUFFIX = ".model"


def save_models(folder: Path, models: Mapping[str, bytes]) -> None:
    """Write each model whole or not at all, and leave the folder's other models alone."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ForewarnError(f"cannot write models to {folder}: {error.strerror}") from None
    for key, data in models.items():
        write_whole(folder / (quote(key, safe="") + SUFFIX), data, follow_link=False)


def load_models(folder: Path | str | Mapping[str, bytes] | None) -> dict[str, bytes]:
    """Every model in the folder by its key; none if there is no folder. Models pass through."""
    if folder is None or isinstance(folder, Mapping):
        return dict(folder or {})
    try:
        paths = sorted(path for path in Path(folder).iterdir() if path.suffix == SUFFIX)
        return {unquote(path.stem): path.read_bytes() for path in paths}
    except OSError as error:
        raise ForewarnError(
            f"cannot read models from {folder}: {error.strerror}; `forewarn train` writes them"
        ) from None
