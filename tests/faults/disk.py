"""A disk that really fills: a tmpfs, which only a process in a namespace of its own can see."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from tests.clinic_setup import ROOT
from tests.peers.programs import missing, require

_ROOMY = 8 * 2**30


def run_apart(module, *arguments):
    """Run a module where it may mount a Disk. Whatever it starts ends with it."""
    apart = [require("unshare"), "--map-root-user", "--mount-proc", "--pid", "--kill-child"]
    if subprocess.run([*apart, "true"], capture_output=True).returncode:
        missing("support for user namespaces")
    command = [*apart, sys.executable, "-m", module, *map(str, arguments)]
    assert subprocess.run(command, cwd=ROOT).returncode == 0, "its own output says why"


class Disk:
    def __init__(self, folder):
        assert os.getpid() == 1, "use run_apart"
        self.folder = Path(folder)
        self.folder.mkdir(parents=True)
        assert self._mount(f"size={_ROOMY},mode=700", "-t", "tmpfs", "disk")

    def fill(self, pages_left=0):
        # It cannot shrink below what is used, which may just have grown.
        while not self._mount(f"remount,size={shutil.disk_usage(self.folder).used + pages_left * 4096}"):
            pass

    def make_room(self):
        assert self._mount(f"remount,size={_ROOMY}")

    def _mount(self, options, *more):
        command = ["mount", "--options-source=disable", "-o", options, *more, self.folder]
        return subprocess.run(command, capture_output=True).returncode == 0
