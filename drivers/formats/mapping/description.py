"""An admin's TOML description of an export, checked."""

import difflib
import re
import tomllib
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from drivers.formats.decoding import decode_text
from drivers.measurements import EYES, SIDES
from drivers.reading import Unreadable

REFRACTIONS = ("autorefraction", "lensometry", "subjective", "final")
_LENS = ("sphere", "cylinder", "axis", "add", "pd", "prism_h", "prism_h_base", "prism_v", "prism_v_base")
FIELDS = (
    "taken_at",
    *(f"patient.{name}" for name in ("id", "number", "name", "family", "given", "birth_date")),
    *(f"{kind}.{name}" for kind in REFRACTIONS for name in ("pd", "near_pd", "vertex_distance")),
    *(f"{kind}.{side}.{name}" for kind in REFRACTIONS for side in SIDES for name in _LENS),
    *(f"{kind}.{eye}.va" for kind in (*REFRACTIONS, "unaided") for eye in EYES),
    *(f"keratometry.{side}.k{n}.{x}" for side in SIDES for n in "12" for x in ("radius", "power", "axis")),
    *(f"iop.{side}.{name}" for side in SIDES for name in ("average", "corrected")),
    *(f"cct_um.{side}" for side in SIDES),
)
_SETTINGS = ("type", "match", "ends", "manufacturer", "model", "date_format", "time_format", "eye_column")
_LOOK_ALIKES = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2212": "-", "\u2013": "-", "\uff0d": "-"})


@dataclass(frozen=True)
class Description:
    type: str  # text, csv or xml
    fields: Mapping[str, str]  # a name in FIELDS → a pattern, column or path
    match: str = ""
    ends: str = ""
    manufacturer: str = ""
    model: str = ""
    date_format: str = ""
    time_format: str = ""
    eye_column: str = ""


def as_typed(text: str) -> str:
    """With a keyboard's spaces, minus signs and accents, so that no pattern passes over a sign."""
    return unicodedata.normalize("NFC", text).translate(_LOOK_ALIKES)


def load(path: Path) -> Description:
    """The mapping in a file, or Unreadable with what is wrong in it."""
    try:
        entries = dict(_flattened(tomllib.loads(as_typed(decode_text(path.read_bytes())))))
        return _checked(entries)
    except OSError as error:
        raise Unreadable(f"The mapping {path} cannot be read: {error.strerror}.") from None
    except tomllib.TOMLDecodeError as error:
        raise Unreadable(
            f"The mapping {path} is not valid TOML: {error}. Write patterns between 'single quotes'."
        ) from None
    except (ValueError, Unreadable) as error:
        raise Unreadable(f"The mapping {path} is wrong: {error}") from None


def _flattened(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _checked(entries: dict[str, Any]) -> Description:
    for key, value in entries.items():
        if key not in (*_SETTINGS, *FIELDS):
            nearest = difflib.get_close_matches(key, (*_SETTINGS, *FIELDS), 1, 0)[0]
            raise ValueError(f"{key} is not known. The nearest known key is {nearest}.")
        if not isinstance(value, str) or not value:
            raise ValueError(f"{key} needs a text in quotes.")
    if entries.get("type") not in ("text", "csv", "xml"):
        raise ValueError('type must be "text", "csv" or "xml".')
    fields = {key: entries.pop(key) for key in FIELDS if key in entries}
    if not fields:
        raise ValueError("it names no field, such as autorefraction.R.sphere.")
    found = Description(fields=fields, **entries)
    if found.eye_column and found.type != "csv":
        raise ValueError('eye_column needs type = "csv".')
    _pattern("match", found.match)
    _pattern("ends", found.ends)
    for key, value in fields.items():
        if found.type == "text" and _pattern(key, value).groups != 1:
            raise ValueError(f"{key} needs exactly one (group) around the value. Write others as (?:…).")
        if found.type == "xml":
            _check_path(key, value)
    return found


def _pattern(key: str, value: str) -> re.Pattern[str]:
    try:
        return re.compile(value, re.MULTILINE)
    except re.error as error:
        raise ValueError(f"{key} is not a regular expression: {error}.") from None


def _check_path(key: str, value: str) -> None:
    try:
        Element("root").findall(split_path(value)[0])
    except (SyntaxError, KeyError, TypeError):
        raise ValueError(f"{key} is not a path below the root, such as Eye[@side='R']/Sphere.") from None


def split_path(path: str) -> tuple[str, str]:
    """The path to an element, and the attribute that it may end in."""
    found = re.fullmatch(r"(?:(.*)/)?@([\w.-]+)", path)
    return (found[1] or ".", found[2]) if found else (path, "")
