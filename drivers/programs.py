"""Runs the optional programs (Ghostscript, Tesseract, GhostPCL), found on PATH, within limits."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from drivers.reading import MAX_CAPTURE_BYTES, Unreadable

_MOST_SAID = 16 << 20


@dataclass(frozen=True)
class Program:
    name: str
    commands: tuple[str, ...]  # the names it goes by, in order of preference
    install: str  # completes "Install …"


GHOSTSCRIPT = Program("Ghostscript", ("gs", "gswin64c"), "the package ghostscript")
TESSERACT = Program("Tesseract", ("tesseract",), "the package tesseract-ocr")
GHOSTPCL = Program("GhostPCL", ("gpcl6", "pcl6"), "GhostPCL (gpcl6) from ghostscript.com")


def find(program: Program) -> str | None:
    return next(filter(None, map(shutil.which, program.commands)), None)


def run(
    program: Program,
    arguments: Sequence[str],
    data: bytes = b"",
    *,
    seconds: float = 60,
    megabytes: int = 1536,
    folder: Path | None = None,
    environment: Mapping[str, str] | None = None,
    check: bool = True,
) -> subprocess.CompletedProcess[bytes]:
    """Run it with `data` as its input. Unreadable if it is missing, too slow or, with `check`, fails."""
    path = find(program)
    if path is None:
        raise Unreadable(
            f"This file needs {program.name}, which is not installed. "
            f"Install {program.install}, then have the capture read again."
        )
    # What it says goes to files, so that a program that never stops talking cannot fill our memory.
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        try:
            process = subprocess.Popen(
                [path, *arguments],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=errors,
                cwd=folder,
                env={**os.environ, **(environment or {})},
            )
        except OSError as error:
            raise Unreadable(
                f"{program.name} could not be started: {error.strerror}. Install {program.install} again."
            ) from None
        limit(process.pid, seconds, megabytes)
        status = _wait(program, process, data, seconds)
        if check and status:
            raise failure(program, status)
        return subprocess.CompletedProcess(process.args, status, _said(output), _said(errors))


def failure(program: Program, status: int) -> Unreadable:
    fate = f"failed (status {status})" if status > 0 else f"was stopped ({signal.strsignal(-status)})"
    return Unreadable(f"{program.name} {fate} on this file. Export or print the result again.")


def _wait(program: Program, process: subprocess.Popen[bytes], data: bytes, seconds: float) -> int:
    with process:
        try:
            process.communicate(data, timeout=seconds)
        except subprocess.TimeoutExpired:
            raise Unreadable(
                f"{program.name} did not finish with this file in {seconds:g} seconds. "
                "Export or print the result again."
            ) from None
        finally:
            process.kill()
    return process.returncode


def _said(file: IO[bytes]) -> bytes:
    """Its last words, if there are very many."""
    file.seek(max(0, file.seek(0, os.SEEK_END) - _MOST_SAID))
    return file.read()


def limit(pid: int, seconds: float, megabytes: int) -> None:
    """Set from outside, because code between fork and exec is unsafe in a process with threads."""
    if sys.platform == "linux":
        import resource

        limits = {
            resource.RLIMIT_AS: megabytes << 20,
            resource.RLIMIT_FSIZE: MAX_CAPTURE_BYTES,
            resource.RLIMIT_CORE: 0,  # a core file would hold patient data
            # Ends a program that outlives the process that was timing it.
            resource.RLIMIT_CPU: int(seconds * (os.cpu_count() or 1)) + 2,
        }
        for kind, value in limits.items():
            # The program may have ended already, or be under a tighter limit.
            with contextlib.suppress(ProcessLookupError, PermissionError):
                resource.prlimit(pid, kind, (value, value))
