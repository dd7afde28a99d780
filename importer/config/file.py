"""Reading importer.toml, with errors that say where and what."""

import tomllib
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

from pydantic import ValidationError

from drivers.reading import Unreadable
from importer.config import saved_text
from importer.config.settings import Settings

FILE_NAME = "importer.toml"

_PATTERNS_IN_WORDS = {
    "modality": "must be a DICOM modality such as OPV, AR or OP",
    "framing": "must be data bits, parity and stop bits, such as 8N1 or 7E2",
    "url": "must begin with http:// or https://, and hold no spaces",
    **dict.fromkeys(("scheme", "code", "meaning"), "must hold no backslash or control character"),
}


class ConfigError(Exception):
    """The settings cannot be used. The message names the key or line."""

    def __init__(self, message: str, problems: Sequence[tuple[str, str]] = ()) -> None:
        super().__init__(message)
        self.problems = problems  # each wrong value's dotted key, and what is wrong with it


def first_text() -> str:
    """The commented file that a first run writes."""
    return files("templates").joinpath(FILE_NAME).read_text(encoding="utf-8")


def read_text(data: Path) -> str:
    try:
        return saved_text.decode((data / FILE_NAME).read_bytes())
    except FileNotFoundError:
        raise ConfigError(f"{data} has no {FILE_NAME}. `serve` writes one on its first run.") from None
    except (OSError, Unreadable) as error:
        raise ConfigError(f"{data / FILE_NAME} cannot be read: {error}") from None


def load(data: Path) -> Settings:
    return parse(read_text(data), data)


def parse(text: str, data: Path) -> Settings:
    try:
        return Settings.model_validate(tomllib.loads(text), context={"data": data.absolute()})
    except tomllib.TOMLDecodeError as error:
        hint = "Text goes in straight \"quotes\"; text with a backslash goes in 'single quotes'."
        if "\xa0" in text:
            hint += " The file also holds a no-break space, as text from a web page can; retype that line."
        raise ConfigError(f"{FILE_NAME}: {error}. {hint}") from None
    except ValidationError as error:
        lines = (f"{FILE_NAME}: {each}" for each in problems(error))
        raise ConfigError("\n".join(lines), _by_key(error)) from None


def problems(error: ValidationError) -> list[str]:
    """One line for each wrong value: its key, then what is wrong with it."""
    return [f"{key}: {what}" if key else what for key, what in _by_key(error)]


def _by_key(error: ValidationError) -> list[tuple[str, str]]:
    found = []
    for each in error.errors():
        key = ".".join(str(part) for part in each["loc"] if part != "[key]")
        what = "it is needed" if each["type"] == "missing" else each["msg"].removeprefix("Value error, ")
        if each["type"] == "string_pattern_mismatch":
            what = _PATTERNS_IN_WORDS.get(str(each["loc"][-1]), what)
        # A URL may hold a password.
        if each["type"] in ("literal_error", "string_pattern_mismatch") and each["loc"][-1] != "url":
            what += f", not {each['input']!r}"
        if each["type"] == "too_short" and each["loc"][-1] == "roles":
            what = "at least one role is needed"
        found.append((key, what))
    return found
