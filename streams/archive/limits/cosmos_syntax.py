"""Splits COSMOS definitions into statements, without running their Ruby."""

import re
from collections.abc import Iterator
from typing import NamedTuple

TEMPLATE = "<%>"  # stands for what a template would write
RENDER = TEMPLATE + "RENDER"

_OPENS, _CLOSES = "<%{>", "<%}>"
_WORD = re.compile(r""""((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)'|(#.*)|(\S+)""")
_TAG = re.compile(r"<%(?P<kind>[=#%]?)-?(?P<code>.*?)-?%>", re.DOTALL)
_CONVERSION = re.compile(
    r"^[ \t]*(GENERIC_(?:READ|WRITE)_CONVERSION)_START\b.*?^[ \t]*\1_END\b",
    re.DOTALL | re.IGNORECASE | re.MULTILINE,
)
_RUBY_TEXT = re.compile(r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|#.*""")
_RUBY_BLOCK = re.compile(
    r"(?P<opens>(?:^|[;=(])[ \t]*(?:(?:while|until|for)\b(?:[^;\n]*\bdo\b)?"
    r"|(?:if|unless|case|begin|def|class|module)\b)|(?<![.:])\bdo\b|\{)"
    r"|(?<![.:])\bend\b(?!:)|\}",
    re.MULTILINE,
)


class Statement(NamedTuple):
    line: int
    keyword: str  # in capitals
    words: list[str]
    is_conditional: bool  # it is in a template's branch or loop


def statements(text: str) -> Iterator[Statement]:
    """Continued lines are joined, and the code of conversions is left out."""
    text = _CONVERSION.sub(lambda code: "\n" * code[0].count("\n"), _TAG.sub(_marked, text))
    words: list[str] = []
    depth, is_conditional = 0, False
    for number, line in enumerate(text.split("\n"), 1):
        for match in _WORD.finditer(line):
            if match[4] == _OPENS:
                depth += 1
            elif match[4] == _CLOSES:
                depth = max(depth - 1, 0)
            elif not match[3]:
                words.append(match[1] or match[2] or match[4] or "")
                is_conditional |= depth > 0
        if words[-1:] in (["&"], ["\\"]):
            words.pop()
        elif words:
            yield Statement(number, words[0].upper(), words[1:], is_conditional)
            words, is_conditional = [], False


def _marked(tag: re.Match[str]) -> str:
    """What stands for a template's tag, on as many lines."""
    code = "" if tag["kind"] == "#" else _RUBY_TEXT.sub("", tag["code"])
    marks = [_OPENS if each["opens"] else _CLOSES for each in _RUBY_BLOCK.finditer(code)]
    written = ""
    if tag["kind"] == "=":
        written = RENDER if re.match(r"\s*render\b", code) else TEMPLATE
    is_balanced = 2 * marks.count(_OPENS) == len(marks) and marks[:1] != [_CLOSES]
    return written + ("" if is_balanced else f" {' '.join(marks)} ") + "\n" * tag[0].count("\n")
