"""The manual's links lead somewhere, and its examples work."""

import json
import os
import re
import subprocess
import sys

import pytest

from importer.config import file as config_file
from tests.clinic_setup import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def example(page, language):
    return re.search(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)[1]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", re.sub("`.*?`", "", prose(page))):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"docs/([\w-]+\.md)", PAGES[0].read_text()))
    assert listed == {page.name for page in PAGES[1:]}


def test_the_readmes_settings_can_be_added_to_the_first_file(tmp_path):
    settings = config_file.parse(config_file.first_text() + example("README.md", "toml"), tmp_path)
    assert (list(settings.instruments), settings.peers_with("archive")) == (["perimeter"], ["pacs"])


def test_the_example_format_works_as_a_package_of_its_own(tmp_path):
    (tmp_path / "acme.py").write_text(example("docs/architecture.md", "python"))
    (metadata := tmp_path / "acme-1.dist-info").mkdir()
    (metadata / "METADATA").write_text("Name: acme\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text("[eyecare_importer.formats]\nacme = acme\n")
    (tmp_path / "export").write_bytes(b"ACME TONO\r\nID 1234\r\nR 15,5\r\nEND\r\n")
    command = [sys.executable, "-m", "importer", "inspect", tmp_path / "export", "--json"]
    found = json.loads(
        subprocess.check_output(command, cwd=ROOT, env=os.environ | {"PYTHONPATH": str(tmp_path)})
    )
    assert (found["format"], found["patient"]["id"], found["eye"]) == ("acme-tono", "1234", "R")
    assert found["iop"]["R"]["average"] == 15.5
