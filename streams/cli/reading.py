"""The flags of every command that reads archives."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import fields
from typing import Annotated, Any

from streams.archive.options import ReadOptions
from streams.cli.options import option

_HELP = {
    "time_column": "The column of sample times, by name or number.",
    "channel_column": "In a file with one sample a row, the column of channel names.",
    "value_column": "In a file with one sample a row, the column of values.",
    "label_column": "A column that tells series apart, such as a wheel's number.",
    "received_column": "The column that says when each row was received.",
    "channels": "Read only these channels, such as 'batt*,mode'. May be repeated.",
    "exclude": "Leave out these channels, such as '*_raw'. May be repeated.",
    "columns": "Names for the columns of a file with no header, such as time,wheel_temp.",
    "time_unit": "What numeric times count.",
    "epoch": "When a numeric clock read zero: a UTC time, or mjd, jd or excel.",
    "time_zone": "The zone of times that state none, such as Europe/Berlin. Default: UTC.",
    "date_order": "How to read a date such as 03/04/2024.",
    "decimal": "The decimal mark, for a number such as 1,234.",
    "hex": "The channels written in hexadecimal with no 0x, such as '*_raw'; or none.",
    "encoding": "The text encoding, such as cp1251.",
    "sheet": "The one sheet of a workbook to read.",
    "skip_bad_rows": "Count and leave out rows that cannot be read, instead of stopping.",
}


def reads_archives(command: Callable[..., None]) -> Callable[..., None]:
    """Show a command's `reading: ReadOptions` parameter as one flag for each option."""

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        reading = ReadOptions(**{name: arguments.pop(name) for name in _HELP})
        command(**arguments, reading=reading)

    own = inspect.signature(command, eval_str=True).parameters.values()
    flags = [
        inspect.Parameter(
            field.name,
            inspect.Parameter.KEYWORD_ONLY,
            default=field.default,
            annotation=Annotated[
                field.type, option(field.name.replace("_", "-"), _HELP[field.name])
            ],
        )
        for field in fields(ReadOptions)
        if field.name in _HELP
    ]
    parameters = [*(parameter for parameter in own if parameter.name != "reading"), *flags]
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags
