"""Reading instruments' files without a data folder, for `inspect` and `convert`."""

from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from drivers import formats
from drivers.options import Options
from drivers.reading import MAX_CAPTURE_BYTES, Reading, Source, Unreadable
from importer.cli.calling import WrongCall

T = TypeVar("T")


def settings_given(pairs: Sequence[str], mapping: Path | None, known: Collection[str]) -> dict[str, Any]:
    """Each --set KEY=VALUE, as the key of an instrument's table. A key that takes a list may be repeated."""
    given: dict[str, Any] = {}
    for pair in pairs:
        key, equals, value = pair.partition("=")
        key = key.strip().replace("-", "_")
        if not equals or key not in known:
            raise WrongCall(f"--set {pair}: write KEY=VALUE, with one of {', '.join(sorted(known))}.")
        given[key] = (*given.get(key, ()), value) if key == "text_patterns" else value
    return given | ({"mapping": mapping} if mapping else {})


def validated(model: Callable[..., T], given: dict[str, Any]) -> T:
    try:
        if "mapping" in given:
            from drivers.formats import mapping

            mapping.load(Path(given["mapping"]))
        return model(**given)
    except Unreadable as error:
        raise WrongCall(str(error)) from None
    except ValidationError as error:
        from importer.config.file import problems

        raise WrongCall("\n".join(f"--set {each}" for each in problems(error))) from None


def read(path: Path, options: Options) -> Reading:
    """Whatever goes wrong is Unreadable."""
    try:
        with path.open("rb") as file:
            source = Source(file.read(MAX_CAPTURE_BYTES + 1), path.name.encode(errors="replace").decode())
    except OSError as error:
        raise Unreadable(f"{error.strerror}.") from None
    try:
        return formats.read(source, options)
    except Unreadable:
        raise
    except Exception as error:
        raise Unreadable(f"The decoder failed on it ({type(error).__name__}: {error}).") from None


def described_by(sidecar: Path, name: str, others: Collection[Path] = ()) -> Path | None:
    """The file that a sidecar names: the one beside it, or else the only one of that name among `others`."""
    try:
        beside = [each for each in sidecar.parent.iterdir() if each.name.casefold() == name.casefold()]
    except OSError:
        beside = []
    exact = [each for each in beside if each.name == name]
    found = exact or beside or [each for each in others if each.name.casefold() == name.casefold()]
    return found[0] if len(found) == 1 and found[0] != sidecar and not found[0].is_dir() else None
