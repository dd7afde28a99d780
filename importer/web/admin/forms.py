"""Between a table of the settings and the inputs of its form. An empty input means the default."""

import copy
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from werkzeug.datastructures import MultiDict

from importer.config import keys
from importer.config.editing import Values
from importer.config.keys import Key
from importer.web.admin import layout

Typed = dict[str, list[str]]  # what each input holds, by key

_KEYS = {
    # `protocols` only seeds a table, which has a page of its own.
    table: [key for key in found if key.name != "protocols"]
    for table, found in keys.tables().items()
}
_CODE_PARTS = ("scheme", "code", "meaning")
_WITH_A_DEFAULT_SHOWN = ("switch", "choice", "choices")


@dataclass(frozen=True)
class Input:
    key: Key
    label: str
    hint: str
    placeholder: str
    options: dict[str, str]  # value → words
    values: list[str]
    problem: str


@dataclass(frozen=True)
class Group:
    title: str
    intro: str
    is_common: bool
    inputs: list[Input]
    changed: int  # how many differ from their defaults

    @property
    def has_problem(self) -> bool:
        return any(each.problem for each in self.inputs)


def filled(table: str, values: Values | None) -> Typed:
    return {key.name: _texts(key, _value(values or {}, key.name)) for key in _KEYS[table]}


def posted(table: str, form: MultiDict[str, str]) -> Typed:
    def texts(key: Key) -> list[str]:
        sent = form.getlist(key.name)
        lines = re.split(r"\r?\n", "\n".join(sent)) if key.kind in ("lines", "codes") else sent
        return [line.strip() for line in lines if line.strip()]

    return {key.name: texts(key) for key in _KEYS[table]}


def applied(table: str, typed: Typed, saved: Values | None) -> Values:
    """The table with what was changed in the form. What was not touched stays exactly as it was written."""
    values, before = copy.deepcopy(saved or {}), filled(table, saved)
    for key in (key for key in _KEYS[table] if typed[key.name] != before[key.name]):
        outer, _, name = key.name.rpartition(".")
        if outer:
            values[outer] = _inner(values, outer)
        target = values[outer] if outer else values
        if (value := _parsed(key, typed[key.name])) is None:
            target.pop(name, None)
        else:
            target[name] = value
    if before.get("serial.url") and not typed["serial.url"]:
        del values["serial"]
    return {name: value for name, value in values.items() if value != {}}


def groups(table: str, typed: Typed, problems: dict[str, str]) -> list[Group]:
    """A key that the layout does not know yet comes last, so that every setting can be reached."""
    left, defaults, found = {key.name: key for key in _KEYS[table]}, filled(table, None), []
    for section in (*layout.SECTIONS.get(table, ()), None):
        names = [name for name in section.labels if name in left] if section else list(left)
        labels = section.labels if section else {}
        inputs = [_input(table, left.pop(name), labels.get(name), typed[name], problems) for name in names]
        changed = sum(typed[name] != defaults[name] for name in names)
        if inputs:
            section = section or layout.Section("Other settings", {})
            found.append(Group(section.title, section.intro, not section.folded, inputs, changed))
    return found


def loose_problems(table: str, problems: dict[str, str]) -> list[str]:
    """Those that belong to no one input."""
    placed = {name for key in _KEYS[table] for name in _problems_of(key, problems)}
    return [_sentence(what) for name, what in problems.items() if name not in placed]


def _problems_of(key: Key, problems: dict[str, str]) -> list[str]:
    return [name for name in problems if f"{name}.".startswith(f"{key.name}.")]


def _input(table: str, key: Key, label: str | None, values: list[str], problems: dict[str, str]) -> Input:
    options = dict.fromkeys(key.choices, "") or dict(layout.MODALITIES if key.name == "modality" else {})
    if options:
        words = layout.CHOICES.get(key.name, {})
        plain = {each: each[:1].upper() + each[1:].replace("-", " ") for each in (*options, *values)}
        options = {each: options.get(each) or words.get(each) or plain[each] for each in plain}
    default = [] if key.kind in _WITH_A_DEFAULT_SHOWN else _texts(key, key.default)
    return Input(
        key=key,
        label=label or key.name.replace("_", " ").replace(".", ": ").capitalize(),
        hint=layout.HINTS.get(f"{table}.{key.name}", key.description + layout.KIND_HINTS.get(key.kind, "")),
        placeholder="\n".join(default),
        options=options,
        values=values,
        problem=" ".join(_problem(key, name, problems[name]) for name in _problems_of(key, problems)),
    )


def _problem(key: Key, name: str, what: str) -> str:
    row, _, part = name.removeprefix(f"{key.name}.").partition(".")
    if row.isdigit() and key.kind in ("lines", "codes"):
        return f"Line {int(row) + 1}{f', {part}' if part else ''}: {what}."
    return _sentence(what)


def _sentence(text: str) -> str:
    for pattern, words in layout.PROBLEMS.items():
        text = re.sub(pattern, words, text)
    return f"{text[:1].upper()}{text[1:].rstrip('.')}."


def _inner(values: Values, outer: str) -> Values:
    """`serial` may be written as its bare URL."""
    inner = values.get(outer, {})
    return inner if isinstance(inner, dict) else {"url": inner}


def _value(values: Values, name: str) -> Any:
    outer, _, name = name.rpartition(".")
    return (_inner(values, outer) if outer else values).get(name)


def _texts(key: Key, value: Any) -> list[str]:
    if value is None and key.kind in _WITH_A_DEFAULT_SHOWN:
        value = key.default
    if key.kind == "switch":
        return ["on"] if value else []
    if key.name == "modality" and value:
        return [str(value).upper()]
    several: Sequence[Any] = value if type(value) in (list, tuple) else [] if value in (None, "") else [value]
    if key.kind == "choices":
        return [each for each in key.choices if each in several]
    return [
        ", ".join(str(each.get(part, "")) for part in _CODE_PARTS) if isinstance(each, dict) else str(each)
        for each in several
    ]


def _parsed(key: Key, texts: list[str]) -> Any:
    """What cannot be parsed stays text, for the model to refuse in its own words."""
    if key.kind == "switch":
        return bool(texts)
    if key.kind == "choices":
        return texts
    if not texts:
        return None
    if key.kind == "lines":
        return texts
    if key.kind == "codes":
        return [dict(zip(_CODE_PARTS, map(str.strip, line.split(",", 2)), strict=False)) for line in texts]
    return _number(texts[0]) if key.kind == "number" else texts[0]


def _number(text: str) -> int | float | str:
    if re.fullmatch(r"-?\d{1,15}", text):
        return int(text)
    # "5,000" could be five or five thousand.
    if re.fullmatch(r"-?\d{0,15}[.,]\d{1,15}", text) and not re.fullmatch(r"[1-9]\d*,\d{3}", text):
        return float(text.replace(",", "."))
    return text
