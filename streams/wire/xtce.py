"""Opens an XTCE document, for its limits or for its packets."""

import re
from collections.abc import Container
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from monitor.core.errors import ForewarnError

DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["'](?!utf)([\w-]+)""", re.IGNORECASE)


def parse_xtce(text: str | bytes, place: str) -> Element:
    """The root, with namespaces dropped since each version of XTCE has its own."""
    try:
        if isinstance(text, bytes) and (declared := DECLARED_ENCODING.match(text)):
            text = text.decode(declared[1].decode())  # the parser knows few encodings
        root: Element = fromstring(text.lstrip())
    except DefusedXmlException:
        raise ForewarnError(f"{place}: XML entities are not allowed; write them out") from None
    except (ParseError, ValueError, LookupError) as error:  # the last two, for its encoding
        raise ForewarnError(f"{place}: not valid XML: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != "SpaceSystem":
        raise ForewarnError(f"{place}: not XTCE: the root element is {root.tag}, not SpaceSystem")
    return root


def resolve(reference: str, system: str, known: Container[str]) -> str | None:
    """The known path meant. A relative one is tried in its own system, then in each above."""
    bases = [""] if reference.startswith("/") else system.split("/")
    for depth in range(len(bases), 0, -1):
        parts = bases[1:depth]
        for part in reference.strip().split("/"):
            if part == "..":
                parts = parts[:-1]
            elif part not in ("", "."):
                parts.append(part)
        if (path := "/" + "/".join(parts)) in known:
            return path
    return None
