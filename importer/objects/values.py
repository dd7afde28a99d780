"""Any text, time or code → a value that its VR can hold (PS3.5 6.2). Nothing here raises."""

import functools
import hashlib
import re
import uuid
from collections.abc import Iterable
from datetime import date, datetime
from typing import Any, Literal

from pydicom import Dataset
from pydicom.datadict import dictionary_VR
from pydicom.tag import BaseTag, Tag

from importer.clinic.codes import Code
from importer.clinic.worklist import Issuer

TextVR = Literal["SH", "LO", "ST", "LT", "UC", "UT"]

_LIMITS = {"SH": 16, "LO": 64, "ST": 1024, "LT": 10240, "UC": 2**32 - 2, "UT": 2**32 - 2}
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f]+")
_CONTROLS_BUT_BREAKS = re.compile(r"[\x00-\x09\x0b\x0c\x0e-\x1f\x7f-\x9f]+")
_UID = re.compile(r"(1|2)(\.(0|[1-9][0-9]*))+")
_UNIVERSAL_ID_TYPES = frozenset({"DNS", "EUI64", "ISO", "URI", "UUID", "X400", "X500"})


def item(**attributes: Any) -> Dataset:
    """A dataset of these attributes, by keyword."""
    dataset = Dataset()
    for keyword, value in attributes.items():
        dataset.add_new(*_tag_and_vr(keyword), value)
    return dataset


@functools.cache
def _tag_and_vr(keyword: str) -> tuple[BaseTag, str]:
    return Tag(keyword), dictionary_VR(keyword)


def without_empty(**attributes: Any) -> Dataset:
    """A dataset of the attributes that have a value: for Types 1C and 3."""
    return item(**{keyword: value for keyword, value in attributes.items() if value})


def first_item(dataset: Dataset, keyword: str) -> Dataset:
    """An empty one if the sequence is absent or empty."""
    return next(iter(dataset.get(keyword) or []), Dataset())


def _clean(value: str, vr: TextVR) -> str:
    value = value.encode(errors="replace").decode()  # a lone surrogate cannot be written
    if vr in ("ST", "LT", "UT"):
        return _CONTROLS_BUT_BREAKS.sub(" ", value).strip()
    return _CONTROLS.sub(" ", value).replace("\\", "/").strip()


def _cut(value: str, size: int) -> str:
    return value.encode()[:size].decode(errors="ignore").rstrip()


def text(value: str | None, vr: TextVR = "LO") -> str:
    """Words for people. The limit is counted in bytes, because many receivers count it so."""
    return _cut(_clean(value or "", vr), _LIMITS[vr])


def identifier(value: str, vr: TextVR = "LO") -> str:
    """Unchanged if the VR can hold it. Otherwise it ends in a digest, so that it equals nobody else's."""
    value = value.strip(" ")
    cleaned = _clean(value, vr)
    if cleaned == value and len(value) <= _LIMITS[vr]:
        return value
    digest = hashlib.sha256(value.encode(errors="surrogatepass")).hexdigest()[:8].upper()
    return f"{_cut(cleaned, _LIMITS[vr] - 9)}~{digest}"


def person_name(value: str) -> str:
    """At most three groups, each of five components and 64 characters."""
    groups = []
    for group in _clean(value, "LO").split("=", 2):
        *first, rest = group.replace("=", " ").split("^", 4)
        written = "^".join((*first, rest.replace("^", " ")))
        groups.append(written if len(written) <= 64 else _cut(written, 64))
    return "=".join(groups)


def code_string(value: str) -> str:
    return re.sub(r"[^A-Z0-9_ ]", "", value.upper()).strip()[:16].rstrip()


def ae_title(value: str) -> str:
    return text(re.sub(r"[^ -~]", "_", value), "SH")


def is_uid(value: str) -> bool:
    return len(value) <= 64 and _UID.fullmatch(value) is not None


def uid(value: str) -> str:
    """The UID, or for a malformed one a stand-in that is the same each time."""
    value = value.strip(" \0")
    return value if is_uid(value) else derived_uid(value)


def derived_uid(name: str) -> str:
    """The same UID for the same name (PS3.5 B.2)."""
    return f"2.25.{uuid.uuid5(uuid.NAMESPACE_OID, ascii(name)).int}"


def da(day: date | None) -> str:
    return f"{day:%Y%m%d}" if day and 1000 <= day.year < 3000 else ""


def tm(moment: datetime) -> str:
    return f"{moment:%H%M%S}"


def dt(moment: datetime) -> str:
    return f"{moment:%Y%m%d%H%M%S%z}"


def ds(number: float) -> str:
    return f"{number:.8g}"


def code_item(code: Code) -> Dataset:
    """The Code Sequence Macro (PS3.3 8.8)."""
    value = text(code.code, "UC")
    if re.match(r"urn:|https?://", value) and re.fullmatch(r"[\w:/?#\[\]@!$&'()*+,;=%.~-]+", value, re.ASCII):
        keyword = "URNCodeValue"
    else:
        keyword = "CodeValue" if len(value.encode()) <= 16 else "LongCodeValue"
    return without_empty(
        **{keyword: value},
        CodingSchemeDesignator=text(code.scheme, "SH"),
        CodingSchemeVersion=text(code.version, "SH"),
        CodeMeaning=text(code.meaning) or text(value),
    )


def code_items(codes: Iterable[Code | None]) -> list[Dataset]:
    """Each code once. One without a value or a scheme says nothing, and is left out."""
    usable = {code.key: code for code in codes if code and text(code.code) and text(code.scheme)}
    return [code_item(code) for code in usable.values()]


def issuer_items(issuer: Issuer | None) -> list[Dataset]:
    """The HL7v2 Hierarchic Designator Macro (PS3.3 10.14)."""
    if issuer is None:
        return []
    found = without_empty(LocalNamespaceEntityID=text(issuer.local, "UT"))
    universal, kind = text(issuer.universal, "UT"), code_string(issuer.universal_type)
    if universal and kind in _UNIVERSAL_ID_TYPES:
        found.update(item(UniversalEntityID=universal, UniversalEntityIDType=kind))
    return [found] if found else []


def reference_item(sop_class: str, instance: str) -> Dataset:
    return item(ReferencedSOPClassUID=sop_class, ReferencedSOPInstanceUID=instance)
