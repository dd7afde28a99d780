"""What the two XML exports have in common."""

from collections.abc import Iterable, Mapping
from xml.etree.ElementTree import Element

from drivers.formats import safe_xml
from drivers.options import Options
from drivers.reading import base_name


def parse(data: bytes, options: Options) -> Element:
    return safe_xml.without_namespaces(safe_xml.parse_xml(data, options.encoding))


def text(parent: Element, path: str) -> str:
    """Of the first element at `path`, at any depth; empty where there is none."""
    return " ".join((parent.findtext(f".//{path}") or "").split())


def person_name(parts: Iterable[str]) -> str | None:
    """From family, given, middle, prefix and suffix."""
    return "^".join(part.replace("^", " ") for part in parts).rstrip("^") or None


def file_name(reference: str) -> str | None:
    """Without its folder, which is one of the instrument's."""
    return base_name(reference) or None


def unread(stated: Mapping[str, tuple[str, object]]) -> tuple[str, ...]:
    """A warning for each value that is written in the file but could not be taken."""
    return tuple(
        f"The {label} “{written[:40]}” in the file is not understood, and was left out."
        for label, (written, value) in stated.items()
        if written and value is None
    )
