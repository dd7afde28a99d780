"""Each key of the settings as plain facts, read from the models, for the forms and the reference."""

import types
import typing
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel

from importer.config.instrument import InstrumentSettings
from importer.config.peer import PeerSettings
from importer.config.settings import Settings
from importer.objects.photo_codes import DEVICE_TYPES

Kind = Literal["text", "number", "switch", "choice", "choices", "lines", "codes"]


@dataclass(frozen=True)
class Key:
    name: str  # dotted inside an inner table: "serial.baud"
    kind: Kind
    description: str
    default: Any = None
    required: bool = False
    choices: tuple[str, ...] = ()


def tables() -> dict[str, list[Key]]:
    """By the first part of the table's name."""
    models = {name: _bare(field.annotation) for name, field in Settings.model_fields.items()}
    models |= {"peers": PeerSettings, "instruments": InstrumentSettings}
    return {name: list(_keys(model)) for name, model in models.items()}


def _keys(model: type[BaseModel], prefix: str = "", about: str = "") -> Iterator[Key]:
    for name, field in model.model_fields.items():
        annotation = _bare(field.annotation)
        if _is_table(annotation):
            yield from _keys(annotation, f"{name}.", field.description or "")
            continue
        kind, choices = ("choice", tuple(DEVICE_TYPES)) if name == "device_type" else _kind(annotation)
        yield Key(
            name=prefix + name,
            kind=kind,  # type: ignore[arg-type]
            description=field.description or f"{about}: its {name}",
            default=None if field.is_required() else field.default,
            required=field.is_required() and not prefix,
            choices=choices,
        )


def _kind(annotation: Any) -> tuple[Kind, tuple[str, ...]]:
    if get_origin(annotation) is Literal:
        return "choice", get_args(annotation)
    if get_origin(annotation) is tuple:
        each = _bare(get_args(annotation)[0])
        if get_origin(each) is Literal:
            return "choices", get_args(each)
        return "codes" if _is_table(each) else "lines", ()
    return "switch" if annotation is bool else "number" if annotation in (int, float) else "text", ()


def _is_table(annotation: Any) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, BaseModel)


def _bare(annotation: Any) -> Any:
    """Without `| None` and without validators."""
    while get_origin(annotation) in (Annotated, typing.Union, types.UnionType):
        annotation = get_args(annotation)[0]
    return annotation
