"""Opens an XTCE document, for its limits or for its packets."""

from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from monitor.core.errors import ForewarnError


def parse_xtce(text: str | bytes, place: str) -> Element:
    """The root, with namespaces dropped since each version of XTCE has its own."""
    try:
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
