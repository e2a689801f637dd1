"""Turns a file in any encoding, with any line ends, into blocks of whole UTF-8 lines."""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import IO

from monitor.core.errors import ForewarnError
from streams.archive.findings import Findings
from streams.archive.formats.sizes import LineSize
from streams.archive.formats.unpacking import InputFile, reading

BLOCK_BYTES = 1 << 22

_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_CYRILLIC = "cp1251"
_CYRILLIC_WORD = re.compile(rb"\xb0?(?:[\xc0-\xdf\xa8]?[\xe0-\xff\xb8]+|[\xc0-\xdf\xa8]+)")
_OTHER_SCRIPTS = ["cp1250", "gb18030", "cp932", "cp949", "cp950", "cp1251", "cp1253", "cp1252"]


def text_blocks(file: InputFile, encoding: str | None, findings: Findings) -> Iterator[bytes]:
    """Blocks that each end with a line feed."""
    with reading(file.place), file.open() as stream:
        head = stream.read(4096)
        stated = _wide_encoding(head) or (None if head.startswith(codecs.BOM_UTF8) else encoding)
        code_page = None
        for block in _whole_lines(_chunks(head, stream, stated, file.place), file.place):
            if not block.isascii():
                if not _is_utf8(block):
                    code_page = code_page or _code_page(block, file.place)
                    findings.warn(
                        file.place,
                        f"not UTF-8, so read as {code_page}; if names look wrong, give --encoding",
                    )
                    block = _transcoded(block, code_page)
                block = block.replace(codecs.BOM_UTF8, b"")  # joined files have several
            yield block


def joined(blocks: Iterable[bytes], count: int) -> Iterator[bytes]:
    """Every `count` blocks as one."""
    rest = iter(blocks)
    return (b"".join([first, *islice(rest, count - 1)]) for first in rest)


def _wide_encoding(head: bytes) -> str | None:
    for marks, encoding in _MARKS:
        if head.startswith(marks):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 3:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _chunks(head: bytes, stream: IO[bytes], encoding: str | None, place: str) -> Iterator[bytes]:
    chunk = head + stream.read(BLOCK_BYTES)
    try:
        "".encode(encoding or "utf-8")  # refuses codecs that are not for text, such as hex
        decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
        while chunk:
            following = stream.read(BLOCK_BYTES)
            yield decoder.decode(chunk, final=not following).encode() if decoder else chunk
            chunk = following
    except LookupError:
        raise ForewarnError(f"--encoding {encoding}: no such encoding; try cp1252") from None
    except UnicodeError as error:
        cause = getattr(error, "reason", error)
        raise ForewarnError(f"{place}: not valid {encoding} ({cause}); check --encoding") from None


def _whole_lines(chunks: Iterator[bytes], place: str) -> Iterator[bytes]:
    unfinished: list[bytes] = []
    was_cut_after_return, start, size = False, b"", None
    for chunk in chunks:
        start = start or chunk[:4096]
        if was_cut_after_return:
            chunk = chunk.removeprefix(b"\n")
        was_cut_after_return = chunk.endswith(b"\r")
        if b"\r" in chunk:
            chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if end := chunk.rfind(b"\n") + 1:
            yield b"".join([*unfinished, memoryview(chunk)[:end]])
            unfinished, size = [], None
        unfinished.append(chunk[end:])
        (size := size or LineSize(place, start)).add(unfinished[-1])
    if last := b"".join(unfinished).rstrip(b"\x1a\x00"):  # DOS's end mark, or a logger's padding
        yield last + b"\n"


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _transcoded(block: bytes, code_page: str) -> bytes:
    """What is UTF-8 already stays so: one stray byte must not spoil the rest."""
    if code_page == _CYRILLIC:
        return block.decode(code_page, "replace").encode()
    letters = bytes(range(128, 256)).decode(code_page, "replace")
    text = block.decode(errors="surrogateescape")
    return re.sub("[\udc80-\udcff]", lambda stray: letters[ord(stray[0]) - 0xDC80], text).encode()


def _code_page(block: bytes, place: str) -> str:
    """Western text has a special letter here and there. Other scripts have runs of them."""
    foreign = b"\n".join([line for line in block.split(b"\n") if not _is_utf8(line)][:200])
    if not re.search(rb"[\x80-\xff]{4}|([\x81-\x9f][@-~\x80-\xfc]){2}", foreign):
        degrees = {b"\xf8C": "cp850", b"\xa1C": "mac_roman"}
        return next((page for sign, page in degrees.items() if sign in foreign), "cp1252")
    runs = re.findall(rb"[\x80-\xff]{2,}", foreign)
    if runs and all(map(_CYRILLIC_WORD.fullmatch, runs)):
        return _CYRILLIC
    from charset_normalizer import from_bytes

    guesses = [guess.encoding for guess in from_bytes(foreign, cp_isolation=_OTHER_SCRIPTS)]
    raise ForewarnError(
        f"{place}: not UTF-8, and its code page is ambiguous; "
        f"give --encoding, such as {' or '.join(guesses[:3] or _OTHER_SCRIPTS[:3])}"
    )
