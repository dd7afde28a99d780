"""The kinds of value that settings are made of."""

import difflib
import ipaddress
import re
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    model_validator,
)

from importer.clinic.codes import Code

SHORT_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,39}")  # of a peer, an instrument or a queue


class Table(BaseModel):
    """A TOML table. An unknown key is an error, since a misspelt one would be ignored silently."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: Any) -> Any:
        for key in values if isinstance(values, dict) else ():
            if key not in cls.model_fields:
                nearest = difflib.get_close_matches(key.lower(), cls.model_fields, n=1, cutoff=0)[0]
                raise ValueError(f'unknown key "{key}"; the nearest known one is "{nearest}"')
        return values


class HostAndPort(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def _address(text: object) -> object:
    if isinstance(text, HostAndPort):
        return text
    match = re.fullmatch(r"(?:\[(.+)\]|([^:\s]+)):(\d{1,5})", str(text).strip())
    if not match or not 0 < int(match[3]) < 65536:
        raise ValueError(f'"{text}" must be an address and a port, such as "0.0.0.0:9100"')
    return HostAndPort(match[1] or match[2], int(match[3]))


def _ae_title(text: str) -> str:
    if not re.fullmatch(r"[ -\[\]-~]{1,16}", text.strip()):
        raise ValueError("an AE title is 1 to 16 plain letters, digits or signs, without a backslash")
    return text.strip()


def _name(text: str) -> str:
    if not SHORT_NAME.fullmatch(text):
        raise ValueError("a short name is up to 40 plain letters, digits, - and _")
    return text


def _network(text: str) -> str:
    try:
        ipaddress.ip_network(text, strict=False)
    except ValueError:
        raise ValueError(f'"{text}" must be an IP address, or a network such as "192.0.2.0/24"') from None
    return text


def in_data_folder(path: Path, info: ValidationInfo) -> Path:
    """A relative path starts at the data folder, whichever folder the program was started in."""
    if path == Path():
        raise ValueError("the path is empty")
    return Path(info.context["data"], path) if info.context else path


Address = Annotated[HostAndPort, BeforeValidator(_address)]
AeTitle = Annotated[str, AfterValidator(_ae_title)]
Name = Annotated[str, AfterValidator(_name)]
Network = Annotated[str, AfterValidator(_network)]
Location = Annotated[Path, AfterValidator(in_data_folder)]
Seconds = Annotated[float, Field(gt=0, le=86400)]


class CodeSetting(Table):
    scheme: str = Field(min_length=1, max_length=16, pattern=r"^[^\\\x00-\x1f]+$")
    code: str = Field(min_length=1, max_length=64, pattern=r"^[^\\\x00-\x1f]+$")
    meaning: str = Field(min_length=1, max_length=64, pattern=r"^[^\\\x00-\x1f]+$")

    def as_code(self) -> Code:
        return Code(self.scheme, self.code, self.meaning)
