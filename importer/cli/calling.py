"""What every command shares: the data folder, and how a fault becomes a message and an exit status."""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from importer.cli import output

if TYPE_CHECKING:
    from importer.workflow.site import Site

PROGRAM = "eyecare-importer"
FAILED, WRONG_CALL = 1, 2
_INTERRUPTED = 130  # what Typer makes of Ctrl-C


class Failed(Exception):
    """The work could not be done: exit 1."""


class WrongCall(Exception):
    """The call is wrong in itself: exit 2."""


def folder(text: str) -> Path:
    """An unset shell variable must not come to mean the current folder."""
    if not text:
        raise typer.BadParameter("the path is empty.")
    path = Path(text).expanduser()
    if os.path.exists(path) and not path.is_dir():  # noqa: PTH110 (Path.exists raises without permission)
        raise typer.BadParameter(f"{output.plain(text)} is a file, not a folder.")
    return path


Data = Annotated[
    Path,
    typer.Option(
        "--data",
        envvar="EYECARE_IMPORTER_DATA",
        parser=folder,
        metavar="DIR",
        help="The appliance's folder: settings, database, captures and objects.",
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


@contextlib.contextmanager
def opened(data: Path, *, create: bool = False) -> Iterator[Site]:
    """The site in a data folder. Without `create`, a mistyped path is an error and not an empty site."""
    from importer.config.file import FILE_NAME
    from importer.store.folder import DATABASE_NAME
    from importer.workflow.site import Site

    if not create and not any((data / name).exists() for name in (FILE_NAME, DATABASE_NAME, "captures")):
        raise WrongCall(f"{data} is not a data folder. Check --data; `serve` makes one on its first run.")
    warn_of_other_owner(data)
    with contextlib.closing(Site.open(data)) as site:
        yield site


def warn_of_other_owner(data: Path) -> None:
    if os.geteuid() == 0 and data.exists() and (owner := data.stat().st_uid):
        output.warn(
            f"{data} belongs to another user, who cannot read files that root makes there. "
            f"Run commands as that user: sudo -u '#{owner}' {PROGRAM} …"
        )


def describe(error: OSError) -> str:
    """Without Python's "[Errno 13]"."""
    reason = error.strerror or str(error)
    return f"{error.filename}: {reason}." if error.filename else reason


def run(app: typer.Typer, arguments: Sequence[str]) -> int:
    """Run a command, and give its exit status. Commands only raise; the message is printed here."""
    output.prepare_streams()
    try:
        try:
            typer.main.get_command(app).main(list(arguments), prog_name=PROGRAM)
        finally:
            sys.stdout.flush()
    except SystemExit as ended:
        if ended.code == _INTERRUPTED:
            raise KeyboardInterrupt from None
        return int(ended.code or 0)
    except BrokenPipeError:
        output.drop_unwritten()
        return FAILED
    except Exception as error:
        status, message = _explained(error)
        output.drop_unwritten()
        output.error(message)
        return status
    return 0


def _explained(error: Exception) -> tuple[int, str]:
    from drivers.reading import Unreadable
    from importer.clinic.rules import Invalid, NotFound, Refused
    from importer.config.file import ConfigError
    from importer.network.peer import PeerError

    if isinstance(error, WrongCall | ConfigError | Invalid | NotFound):
        return WRONG_CALL, str(error)
    if isinstance(error, Failed | Refused | Unreadable | PeerError):
        return FAILED, str(error)
    if isinstance(error, OSError):
        return FAILED, describe(error)
    return FAILED, f"{PROGRAM} itself failed ({type(error).__name__}: {error}). Please report this."
