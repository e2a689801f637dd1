"""Shows a dataclass of options as a command's flags."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Annotated, Any

from streams.cli.options import option

Command = Callable[..., None]


def as_flags(name: str, options: Any, helps: Mapping[str, str]) -> Callable[[Command], Command]:
    """Replace the parameter `name` with one flag for each field that has a help text."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_flags(**arguments: Any) -> None:
            given = options(**{key: arguments.pop(key) for key in helps})
            command(**arguments, **{name: given})

        own = inspect.signature(command, eval_str=True).parameters.values()
        known = {field.name: field for field in fields(options)}
        flags = [
            inspect.Parameter(
                key,
                inspect.Parameter.KEYWORD_ONLY,
                default=known[key].default,
                annotation=Annotated[known[key].type, option(key.replace("_", "-"), text)],
            )
            for key, text in helps.items()
        ]
        parameters = [*(parameter for parameter in own if parameter.name != name), *flags]
        with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
        return with_flags

    return decorate
