"""Frozen records as JSON, for the database and for the files beside it."""

import functools
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter

T = TypeVar("T")


@functools.cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def dump(record: object, kind: Any = None) -> str:
    kind = kind or type(record)
    return _adapter(kind).dump_json(record).decode()


def load(kind: type[T], text: str | bytes) -> T:
    record: T = _adapter(kind).validate_json(text)  # type: ignore[arg-type]
    return record


def read(kind: type[T], path: Path) -> T | None:
    """None for a file that is missing or damaged."""
    try:
        return load(kind, path.read_bytes())
    except (OSError, ValueError):
        return None
