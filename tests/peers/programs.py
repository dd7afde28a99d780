"""Finds the real programs that the tests run."""

import os
import shutil
from pathlib import Path

import pytest


def missing(what):
    """Skip the test; in CI, fail it."""
    message = f"{what} is not installed; `make test` installs it"
    if os.environ.get("CI") == "true":
        pytest.fail(message)
    pytest.skip(message)


def find(name):
    """The path, or None. Passes over the scripts that pynetdicom installs under DCMTK's names."""
    for folder in (*os.environ["PATH"].split(os.pathsep), "/usr/sbin", "/usr/lib/cups/backend-available"):
        found = shutil.which(name, path=folder)
        if found and not (name.endswith(("scu", "scp")) and _is_script(found)):
            return found
    return None


def require(name):
    return find(name) or missing(name)


def _is_script(path):
    with Path(path).open("rb") as file:
        return file.read(2) == b"#!"
