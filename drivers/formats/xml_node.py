"""Paths through instrument XML, whatever prefixes it uses."""

from __future__ import annotations

from dataclasses import dataclass
from xml.etree.ElementTree import Element

from drivers.formats.measured_reading import repeated
from drivers.formats.safe_xml import local_name
from drivers.formats.written_values import FAILURES


@dataclass(frozen=True)
class Node:
    """An element, or the lack of one, which has no children and no text."""

    element: Element | None

    def all(self, name: str) -> list[Node]:
        children = () if self.element is None else self.element
        return [Node(child) for child in children if local_name(child) == name]

    def __truediv__(self, path: str) -> Node:
        """The one element at the path. Vendors reuse standard names outside the standard's namespace."""
        name, _, rest = path.partition("/")
        named = self.all(name)
        found = [child for child in named if child.namespace == self.namespace] or named
        if len(found) > 1:
            raise repeated(f"<{name}>")
        child = found[0] if found else Node(None)
        return child / rest if rest else child

    def __getitem__(self, path: str) -> str | None:
        return (self / path).text

    @property
    def namespace(self) -> str:
        return "" if self.element is None else self.element.tag.rpartition("}")[0]

    @property
    def text(self) -> str | None:
        return None if self.element is None else (self.element.text or "").strip() or None

    def attribute(self, name: str) -> str:
        """Whatever its letter case."""
        attributes = {} if self.element is None else self.element.attrib
        return next((value.strip() for key, value in attributes.items() if key.lower() == name.lower()), "")

    def errors(self) -> list[str]:
        """What the instrument wrote in place of values, anywhere below."""
        below = () if self.element is None else self.element.iter()
        texts = ((local_name(each), Node(each).text or "") for each in below)
        return [text for name, text in texts if text and (name == "Error" or text.upper() in FAILURES)]
