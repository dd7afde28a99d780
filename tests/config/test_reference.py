"""docs/settings.md is held to the models."""

import re
import tomllib
from pathlib import Path

import pytest

from importer.config import file as config_file
from importer.config import keys

REFERENCE = (Path(__file__).parents[2] / "docs" / "settings.md").read_text(encoding="utf-8")
SECTIONS = dict(re.findall(r"(?ms)^## `\[(\w+)[^\n]*\n(.*?)(?=^## |\Z)", REFERENCE))


def stated(default):
    if default in ("", "needed"):
        return default
    return tomllib.loads(f"value = {default.strip('`')}")["value"]


def actual(key):
    if key.required or key.default in (None, "", ()):
        return "needed" if key.required else ""
    if key.kind == "text":
        return str(key.default)
    return list(key.default) if isinstance(key.default, tuple) else key.default


@pytest.mark.parametrize(("table", "known"), keys.tables().items())
def test_each_key_is_listed_with_its_default_and_its_choices(table, known):
    found = re.findall(r"(?m)^\| `([\w.]+)` \|(.*?)\| (.+) \|$", SECTIONS[table])
    assert {name: stated(default.strip()) for name, default, _ in found} == {
        key.name: actual(key) for key in known
    }
    meanings = {name: meaning for name, _, meaning in found}
    assert [each for key in known for each in key.choices if f"`{each}`" not in meanings[key.name]] == []


def test_the_example_is_valid(tmp_path):
    example = re.search(r"(?s)```toml\n(.*?)```", REFERENCE)[1]
    assert config_file.parse(example, tmp_path).peers_with("worklist") == ["pacs"]
