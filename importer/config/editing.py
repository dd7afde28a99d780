"""Changing the text of importer.toml, so that its comments and layout stay."""

import re
import secrets
import tomllib
from collections.abc import Mapping
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, Table, Whitespace

from importer.config.file import FILE_NAME, ConfigError

TablePath = tuple[str, ...]  # ("site",) or ("peers", "pacs")
Values = dict[str, Any]


def table_in(text: str, path: TablePath) -> Values | None:
    """The table's values as written, without defaults."""
    found: Any = _read(text)
    for key in path:
        found = found.get(key) if isinstance(found, dict) else None
    return found if isinstance(found, dict) else None


def with_table(text: str, path: TablePath, values: Values | None) -> str:
    """The text in which the table holds exactly these values. None removes the table."""
    expected = parent = _read(text)
    try:
        for key in path[:-1]:
            parent = parent.setdefault(key, {})
        is_new = path[-1] not in parent
        parent.pop(path[-1], None)
        if values is not None:
            parent[path[-1]] = values
        changed = _appended(text, path, values) if is_new and values is not None else None
        changed = changed or _edited(text, path, values)
        if _without_empty(tomllib.loads(changed)) == _without_empty(expected):
            return changed
    except (TOMLKitError, tomllib.TOMLDecodeError, AttributeError, TypeError):
        pass
    raise ConfigError(
        f"[{'.'.join(path)}] is laid out in a way that only a person can change. Edit {FILE_NAME}."
    )


def _read(text: str) -> Values:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(f"{FILE_NAME} has a mistake that must be mended in the file: {error}.") from None


def _without_empty(document: Values) -> Values:
    return {key: table for key, table in document.items() if table != {}}


def _appended(text: str, path: TablePath, values: Values) -> str | None:
    """At the very end, where it parts no comment from its table. None if the parent is an inline table."""
    lines = [f"{key} = {_item(value).as_string()}" for key, value in values.items()]
    header = ".".join(tomlkit.key(part).as_string() for part in path)
    changed = "\n".join((text.rstrip("\n"), "", f"[{header}]", *lines, "")).lstrip("\n")
    try:
        tomllib.loads(changed)
    except tomllib.TOMLDecodeError:
        return None
    return changed


def _edited(text: str, path: TablePath, values: Values | None) -> str:
    # tomlkit counts the comments above a table to the one before it. So a table is not deleted but
    # emptied, and its header is marked and then cut from the text.
    mark = secrets.token_hex()
    parent: Any = tomlkit.parse(text)
    document = parent
    for key in path[:-1]:
        parent = parent[key]
    _put(parent, path[-1], values, mark)
    return re.sub(rf"(?m)^.*{mark}\n?", "", document.as_string())


def _put(parent: Any, key: str, value: Any, mark: str) -> None:
    old = parent.get(key)
    if isinstance(old, Mapping) and isinstance(value, dict):
        for each in dict.fromkeys((*old, *value)):
            _put(parent[key], each, value.get(each), mark)
    elif old == value:
        return
    elif isinstance(old, AoT) and value:
        _put_rows(old, value, mark)
    elif isinstance(old, AoT | Table) and not (isinstance(old, Table) and old.is_super_table()):
        _empty(old, mark)
    elif value is None:
        del parent[key]
    elif old is None and isinstance(parent, Table):
        _add(parent, key, value)
    else:
        parent[key] = _item(value)


def _put_rows(rows: AoT, values: list[Values], mark: str) -> None:
    for row in rows[len(values) :]:
        _empty(row, mark)
    for row, value in zip(rows, values, strict=False):
        _put({"row": row}, "row", value, mark)
    rows.extend(values[len(rows) :])


def _empty(item: Table | AoT, mark: str) -> None:
    for table in item if isinstance(item, AoT) else [item]:
        for key in list(table):
            _put(table, key, None, mark)
        table.comment(mark)


def _add(table: Table, key: str, value: Any) -> None:
    """Before the first blank line after the last key, since the comments below it are about other things."""
    body = table.value.body
    after_keys = max((place + 1 for place, (name, _) in enumerate(body) if name), default=0)
    blanks = (place for place in range(after_keys, len(body)) if isinstance(body[place][1], Whitespace))
    place = next(blanks, len(body))
    below = body[place:]
    del body[place:]
    table[key] = _item(value)
    body.extend(below)


def _item(value: Any) -> tomlkit.items.Item:
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update(value)
        return table
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(_item, value))
        return array.multiline(len(value) > 1 and isinstance(value[0], dict))
    # Patterns and Windows paths read better without doubled backslashes.
    if isinstance(value, str) and "\\" in value and "'" not in value and value.isprintable():
        return tomlkit.string(value, literal=True)
    item: tomlkit.items.Item = tomlkit.item(value)
    return item
