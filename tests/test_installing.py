"""The package as users get it, run away from the checkout. Its dependencies are this environment's."""

import importlib.util
import os
import random
import shutil
import subprocess
import sys
import urllib.request

import pytest

from importer.demo.exports import refraction
from tests.clinic_setup import ROOT, Api
from tests.peers.programs import missing, require

OFFLINE = ("--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir")


def call(*command, **more):
    done = subprocess.run(
        [str(each) for each in command], capture_output=True, text=True, check=False, **more
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def repository(folder):
    """The work tree as it would be committed now."""
    if importlib.util.find_spec("hatchling") is None:
        missing("hatchling")
    for name in ("drivers", "importer", "templates"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    git = (require("git"), "-C", folder, "-c", "user.name=Test", "-c", "user.email=test@example.invalid")
    for step in (("init",), ("add", "."), ("commit", "--no-gpg-sign", "--no-verify", "-m", "Test")):
        call(*git, *step)
    return folder


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_installed_package_runs_the_demo(tmp_path, route):
    source, target, data = repository(tmp_path / "source"), tmp_path / "installed", tmp_path / "data"
    pip, package = (sys.executable, "-m", "pip"), f"git+{source.as_uri()}"
    if route == "wheel":
        call(*pip, "wheel", *OFFLINE, "--wheel-dir", tmp_path, source)
        (package,) = tmp_path.glob("*.whl")
    call(*pip, "install", *OFFLINE, "--no-compile", "--target", target, package)
    shutil.rmtree(source)
    away = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(target)}}
    places = "import drivers, importer, templates; print(drivers, importer, templates)"
    assert call(sys.executable, "-c", places, **away).count(str(target)) == 3

    program = (sys.executable, target / "bin" / "eyecare-importer")
    command = [*program, "demo", "--port", "0", "--data", data]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **away) as demo:
        try:
            link = next(line.strip() for line in demo.stdout if "link=" in line)
            url = link.partition("/sign-in")[0]
            browser = urllib.request.build_opener(
                urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor()
            )
            for address, words in (
                (link, b"Lensmeter"),
                (f"{url}/demo", b"Simulate"),
                (f"{url}/static/app.css", b"{"),
            ):
                assert words in browser.open(address).read()
            api = Api(url, call(*program, "token", "tests", "--data", data, **away).strip())
            exam = api.start("lensmeter", "DEMO-1006")
            (data / "instrument-exports/lensmeter/a.xml").write_bytes(refraction.lensometry(random.Random(1)))
            api.with_captures(exam)
            api.post(f"/exams/{exam['id']}/finish")
            assert len(api.delivered(exam, archive="committed")["objects"]) == 2
        finally:
            demo.terminate()
    assert demo.returncode == 0
