"""The flags of every command that reads archives."""

from streams.archive.options import ReadOptions
from streams.cli.options import as_flags

_HELP = {
    "time_column": "The column of sample times, by name or number.",
    "channel_column": "In a file with one sample a row, the column of channel names.",
    "value_column": "In a file with one sample a row, the column of values.",
    "label_column": "A column that tells series apart, such as a wheel's number.",
    "source_column": "The column that says which spacecraft a row is of. Each is a source.",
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
PACKET_HELP = {
    "xtce": "Read CCSDS space packets, by this XTCE database.",
    "packet_time": "The fields of a packet's time, such as DOY:d,MSEC:ms or COARSE:s,FINE:1/256.",
    "apids": "Read only the packets of these APIDs, such as 11,32-47.",
    "exclude_apids": "Leave out the packets of these APIDs.",
    "packet_prefix": "How many bytes to skip before each packet.",
    "root_container": "The container with which every packet begins. Default: found.",
}

reads_archives = as_flags("reading", ReadOptions, _HELP | PACKET_HELP)
