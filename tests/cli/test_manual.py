import typer

from importer.cli import application
from tests.clinic_setup import ROOT


def public_words(command, path=""):
    for parameter in command.params:
        yield from (each for each in parameter.opts if each.startswith("--"))
    for name, inner in getattr(command, "commands", {}).items():
        yield f"`{path}{name}`" if not hasattr(inner, "commands") else name
        yield from public_words(inner, f"{name} ")


def test_the_manual_has_every_command_and_option():
    pages = "".join(
        (ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("commands.md", "safekeeping.md")
    )
    words = set(public_words(typer.main.get_command(application.build())))
    assert {"`user add`", "--patient-id"} <= words
    assert {each for each in words if each not in pages} == set()
