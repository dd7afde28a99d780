"""Frozen records as JSON, for the database and for the files beside it."""

import functools
from typing import Any, TypeVar

from pydantic import TypeAdapter

T = TypeVar("T")


@functools.cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def dump(record: object, kind: Any = None) -> str:
    return _adapter(kind or type(record)).dump_json(record).decode()


def load(kind: type[T], text: str | bytes) -> T:
    record: T = _adapter(kind).validate_json(text)  # type: ignore[arg-type]
    return record
