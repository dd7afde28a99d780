"""The conformance statement says what the code does."""

import re
from pathlib import Path
from typing import get_args

from pydicom.uid import UID, JPEGBaseline8Bit, SecondaryCaptureImageStorage

import importer
from importer.network import association, commitment, mpps, worklist, worklist_rows
from importer.network.inline import LARGEST_PDU
from importer.objects import recode
from importer.objects.catalog import STORAGE_CLASSES

DOCS = Path(__file__).parents[2] / "docs"
STATEMENT = (DOCS / "conformance.md").read_text()


def section(heading):
    return STATEMENT.partition(f"# {heading}\n")[2].partition("\n#")[0]


def rows(heading):
    """The cells of each row whose second is a UID."""
    cells = ([cell.strip() for cell in line.split("|")[1:-1]] for line in section(heading).splitlines())
    return [row for row in cells if row and row[1].startswith("1.2.840.")]


def proposed_for(sop_class):
    stored = [recode.UNCOMPRESSED[0]]
    if sop_class == SecondaryCaptureImageStorage:
        stored.append(JPEGBaseline8Bit)  # the one class that can wrap a JPEG, but is never compressed to one
    return {
        syntax
        for as_stored in stored
        for setting in get_args(recode.Compression)
        for syntax in recode.syntaxes_for(sop_class, as_stored, setting)
    }


def test_the_services():
    used = {association.VERIFICATION, worklist.WORKLIST, mpps.MPPS, commitment.COMMITMENT}
    assert {uid: name for name, uid, *_ in rows("Services")} == {uid: UID(uid).name for uid in used}


def test_the_storage_classes_and_their_syntaxes():
    syntaxes = {name: uid for name, uid, _ in rows("Transfer syntaxes")}
    plain = {syntaxes["Explicit VR"], syntaxes["Implicit VR"]}
    stated = {
        uid: (name, plain | {syntaxes[each] for each in compressed.split(", ") if each})
        for name, uid, compressed in rows("Storage")
    }
    assert stated == {uid: (UID(uid).name, proposed_for(uid)) for uid in STORAGE_CLASSES}
    assert set(syntaxes.values()) == set().union(*map(proposed_for, STORAGE_CLASSES))
    assert plain == set(association.PLAIN_SYNTAXES)


def test_the_worklists_return_keys():
    stated = set(re.findall(r"`([A-Z]\w+)`", section("Modality Worklist")))
    assert stated == {*worklist_rows.RETURN_KEYS, *worklist_rows.STEP_RETURN_KEYS}


def test_the_implementation_and_its_version():
    for value in (
        importer.IMPLEMENTATION_CLASS_UID,
        importer.IMPLEMENTATION_VERSION_NAME,
        f"{LARGEST_PDU} bytes",
    ):
        assert f"| {value} |" in section("Associations")
    assert f"eyecare-importer {importer.__version__}\n" in STATEMENT
    assert f"| {importer.__version__} |" in (DOCS / "integration-statement.md").read_text()
