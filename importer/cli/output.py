"""Printing. What comes from a file, a peer or a user is shown as text: never as markup or a terminal code."""

from __future__ import annotations

import contextlib
import io
import json
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, TextIO, TypeVar

if TYPE_CHECKING:
    from rich.console import Console

T = TypeVar("T")

# Control characters but the line feed, marks that reorder text, and the bytes of a misencoded file name.
_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_WIDTH_OF_A_PIPE = 10_000


def prepare_streams() -> None:
    """A name that the terminal's character set lacks must not end the command."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def drop_unwritten() -> None:
    """After a closed pipe or a full disk, Python would complain of the same output again as it exits."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def plain(text: object) -> str:
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], str(text))


def say(text: object = "") -> None:
    """A result, on standard output."""
    print(plain(text), flush=True)


def note(text: object) -> None:
    """What is for the person and not for a pipe, on standard error."""
    with contextlib.suppress(OSError):
        print(plain(text), file=sys.stderr, flush=True)


def warn(text: object) -> None:
    note(f"Warning: {text}")


def error(text: object) -> None:
    note(f"Error: {text}")


def print_json(value: Any) -> None:
    """In ASCII, which every terminal and every reader takes."""
    print(json.dumps(value, indent=2, default=lambda moment: moment.isoformat()), flush=True)


def _console(stream: TextIO) -> Console:
    from rich.console import Console

    width = None if stream.isatty() else _WIDTH_OF_A_PIPE
    return Console(file=stream, width=width, markup=False, emoji=False, highlight=False)


def table(columns: Sequence[str], rows: Iterable[Sequence[object]], title: str = "") -> None:
    """A long value is folded, never cut. In a pipe each row is one line."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    shown = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, show_header=any(columns))
    for column in columns:
        shown.add_column(Text(plain(column)), overflow="fold")
    for row in rows:
        shown.add_row(*(Text(plain(" ".join(str(cell).splitlines()))) for cell in row))
    console = _console(sys.stdout)
    with console.capture() as captured:
        if title:
            console.print(Text(plain(title), "bold"))
        console.print(shown)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()), flush=True)


def with_progress(items: Sequence[T], doing: str) -> Iterator[T]:
    """The items, with a progress bar while a person watches."""
    if len(items) < 2 or not sys.stderr.isatty():
        yield from items
        return
    from rich.progress import Progress

    with Progress(console=_console(sys.stderr), transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        yield from bar.track(items, description=doing)
