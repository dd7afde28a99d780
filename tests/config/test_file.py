import re

import pytest

from importer.config import file as config_file

TEXT = '[site]\nname = "Augenärzte Süd"\n[instruments.field]\nmodality = "OPV"\nfolder = "in"\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_by_notepad_reads_the_same(tmp_path, encoding):
    (tmp_path / "importer.toml").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    settings = config_file.load(tmp_path)
    assert (settings.site.name, settings.instruments["field"].folder) == ("Augenärzte Süd", tmp_path / "in")


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("modalty = 1", 'instruments.field: unknown key "modalty"; the nearest known one is "modality"'),
        ('printer = "9100"', 'instruments.field.printer: "9100" must be an address and a port'),
        ('serial = { url = "a", framing = "9" }', "such as 8N1 or 7E2, not '9'"),
        ("name = “Room”", 'straight "quotes"'),
        ('[instruments.other]\nmodality = "AR"', "a port is needed"),
        ('[instruments.other]\nmodality = "AR"\nfolder = "in/below"', "share a folder"),
        ('[instruments.other]\nmodality = "AR"\nfolder = "objects"', "overlaps the store"),
        ('[peers.a]\nhost = "a"\nport = 1\nae_title = "A"\nroles = ["commitment"]', 'goes with "archive"'),
        ('[peers.a]\nurl = "ami:hunter22@pacs"\nroles = ["archive"]', "must begin with http"),
    ],
)
def test_a_mistake_is_named(tmp_path, more, words):
    with pytest.raises(config_file.ConfigError, match=re.escape(words)) as refusal:
        config_file.parse(TEXT + more, tmp_path)
    assert "hunter22" not in str(refusal.value)


def test_the_first_file_is_valid_with_all_of_its_examples_turned_on(tmp_path):
    text = re.sub(r"(?m)^# (?=\[|\w+ = )", "", config_file.first_text())
    assert config_file.parse(text, tmp_path).instruments["perimeter"].modality == "OPV"


@pytest.mark.parametrize(
    "data",
    [TEXT.replace("Augenärzte Süd", "Клиника").encode("cp1251"), TEXT.encode().replace(b"S", b"\xa7")],
    ids=["cyrillic", "mixed"],
)
def test_letters_that_would_be_garbled_are_refused(tmp_path, data):
    (tmp_path / "importer.toml").write_bytes(data)
    with pytest.raises(config_file.ConfigError, match=r"Line 2 .* UTF-8"):
        config_file.load(tmp_path)
