"""What an admin tells the formats about an instrument, where its files do not say."""

import codecs
import re
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

PATTERN_GROUPS = frozenset({"id", "name", "family", "given", "birth_date", "eye"})


class Options(BaseModel):
    """Each field is a key of an instrument's table in importer.toml."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    date_order: Literal["dmy", "mdy"] | None = Field(
        default=None, description="How to read a date like 02-06-1999"
    )
    encoding: str | None = Field(
        default=None, description="Code page of text that declares none, such as cp1252"
    )
    language: Literal["auto", "pcl", "escp", "postscript", "text"] = Field(
        default="auto", description="Printer language, where it cannot be told from the job"
    )
    paper: Literal["letter", "a4"] = Field(default="letter", description="Paper of print jobs that name none")
    pdfa: bool = Field(default=False, description="Convert the instrument's own PDFs to PDF/A")
    ocr: bool = Field(default=True, description="Recognise text on bitmap pages")
    acuity_notation: Literal["decimal", "logmar", "snellen-20", "snellen-6"] | None = Field(
        default=None, description="Notation of acuities that state none"
    )
    prism_positive_right: Literal["in", "out"] | None = Field(
        default=None, description="Base of a positive horizontal prism in a right lens"
    )
    prism_positive_left: Literal["in", "out"] | None = Field(
        default=None, description="Base of a positive horizontal prism in a left lens"
    )
    prism_positive_vertical: Literal["up", "down"] | None = Field(
        default=None, description="Base of a positive vertical prism"
    )
    single_lens: Literal["R", "L"] | None = Field(
        default=None, description="Side of a lens measured without one"
    )
    mapping: Path | None = Field(
        default=None, description="TOML file that describes a text, CSV or XML export"
    )
    name_pattern: str | None = Field(
        default=None, description="Pattern that finds ID, name or eye in the file name"
    )
    text_patterns: tuple[str, ...] = Field(
        default=(), description="Patterns that find ID, name or eye on the page"
    )

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            if name:
                b"".decode(codecs.lookup(name).name)
        except LookupError:
            raise ValueError(f"{name} is not a known code page; try cp1252, cp437 or shift_jis") from None
        return name

    @field_validator("name_pattern", "text_patterns")
    @classmethod
    def _usable_patterns(cls, value: str | tuple[str, ...] | None) -> str | tuple[str, ...] | None:
        for pattern in (value,) if isinstance(value, str) else value or ():
            try:
                groups = set(re.compile(pattern).groupindex)
            except re.error as error:
                raise ValueError(f"{pattern} is not a regular expression: {error}") from None
            if not groups or groups - PATTERN_GROUPS:
                known = ", ".join(sorted(PATTERN_GROUPS))
                raise ValueError(f"{pattern} needs named groups such as (?P<id>…), from: {known}")
        return value
