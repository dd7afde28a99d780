"""XML in any encoding, without entities or outside references."""

import re
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from drivers.formats.decoding import code_page_warnings, decode_text, peek
from drivers.reading import Unreadable

_DECLARATION = re.compile(r"\s*<\?xml\s[^>]*>")
_ENCODING = re.compile(r"""\s*<\?xml\s[^>]*?encoding\s*=\s*["']([\w.-]+)""")
_ASIDE = r"\s++|<\?.*?\?>|<!--.*?-->"
_ROOT = re.compile(
    rf"(?:{_ASIDE}|<!DOCTYPE[^\[>]*+(?:\[.*?\]\s*)?>)*+<(?:[\w.-]+:)?([^\W\d][\w.-]*+)(?=[\s/>]|\Z)",
    re.DOTALL,
)
_BEGINNING = re.compile(rf"(?=\s*<)(?:{_ASIDE})*+(?:<\?.*|<!-.*|<!?[\w.:-]*)?", re.DOTALL)


def parse_xml(data: bytes, encoding: str | None = None) -> Element:
    """The root element. `encoding` is for a file that declares none, or a Unicode form that it is not in."""
    return parse_text(decode_text(data, _declared_code_page(data) or encoding))


def _declared_code_page(data: bytes) -> str | None:
    declared = _ENCODING.match(peek(data))
    return declared[1] if declared and not declared[1].lower().startswith(("utf", "ucs", "unicode")) else None


def encoding_warnings(data: bytes, encoding: str | None) -> tuple[str, ...]:
    """For XML that is not in the Unicode form that it promises, and whose names may be garbled."""
    return code_page_warnings(data, _declared_code_page(data) or encoding) if root_name(data) else ()


def parse_text(text: str) -> Element:
    # The declaration goes, as it may name an encoding that the text is no longer in.
    declaration = _DECLARATION.match(text)
    if declaration:
        text = "\n" * declaration[0].count("\n") + text[declaration.end() :]
    try:
        return fromstring(text)
    except DefusedXmlException:
        raise Unreadable(
            "The XML defines entities or refers to other files. Export it without them."
        ) from None
    except ParseError as error:
        if str(error).startswith("junk after document element"):
            raise Unreadable(
                f"The XML goes on after its end (line {error.position[0]}): it may hold several exports. "
                "Export each result to a file of its own."
            ) from None
        raise Unreadable(f"The XML is cut off or damaged ({error}). Export the result again.") from None


def root_name(data: bytes) -> str | None:
    """The root's local name, if the bytes start as XML does. Quick, and never raises."""
    found = _ROOT.match(peek(data))
    return found[1] if found else None


def ends_before_root(data: bytes) -> bool:
    """Whether XML breaks off before its root's name is whole, so that no format can claim it."""
    return _BEGINNING.fullmatch(peek(data)) is not None


def is_complete(data: bytes) -> bool:
    """Whether the bytes end with the root's end tag. Quick, and never raises."""
    name = root_name(data)
    if name is None:
        return False
    tag = rf"(?:[\w.-]+:)?{re.escape(name)}"
    ending = rf"(?:</{tag}\s*>|<{tag}(?:\s[^<>]*)?/>)(?:{_ASIDE})*+\Z"
    return re.search(ending, peek(data, end=True), re.DOTALL) is not None


def local_name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def without_namespaces(root: Element) -> Element:
    for element in root.iter():
        element.tag = local_name(element)
    return root
