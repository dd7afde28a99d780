import re
import tomllib

import pytest

from importer.config import editing
from importer.config.file import first_text

LAYOUT = r"""# Top
[instruments.field]  # on the header
modality = "OPV"  # beside a key
folder = '/srv/a'

[instruments.field.serial]
url = "/dev/ttyS0"

[[instruments.field.protocols]]
scheme = "A"
code = "1"
meaning = "One"

[[instruments.field.protocols]]
scheme = "A"
code = "2"
meaning = "Two"

# About the archive
[peers.pacs]
host = "pacs"

# About the camera
[instruments.camera]
modality = "OP"
serial.url = "/dev/ttyS1"

# The end
"""
INLINE = '# Top\nsite.name = "A"\ninstruments = { field = { modality = "OPV" } }\n# The end\n'
ROW = {"scheme": "B", "code": "007", "meaning": 'Say "ah"'}


def comments(text):
    return set(re.findall(r"(?m)^#.*", text))


@pytest.mark.parametrize(
    "text", [LAYOUT, INLINE, first_text(), ""], ids=["tables", "inline", "first", "empty"]
)
@pytest.mark.parametrize("name", ["field", "camera", "new"])
@pytest.mark.parametrize(
    "values",
    [
        {"modality": "AR"},
        {"modality": "OPV", "name": "Größe\n[x]", "name_pattern": r"(?P<id>\d+)", "ocr": False},
        {"serial": {"url": "COM", "baud": 300}, "protocols": [ROW]},
        {"protocols": [ROW, ROW, ROW], "key_objects": []},
    ],
)
def test_any_layout_takes_a_change_and_a_removal_and_keeps_its_comments(text, name, values):
    path = ("instruments", name)
    changed = editing.with_table(text, path, values)
    assert editing.table_in(changed, path) == values
    removed = editing.with_table(changed, path, None)
    assert editing.table_in(removed, path) is None
    assert comments(removed) == comments(changed) == comments(text)


def test_only_the_changed_value_differs():
    path = ("instruments", "field")
    changed = editing.with_table(LAYOUT, path, editing.table_in(LAYOUT, path) | {"modality": "OP"})
    assert changed == LAYOUT.replace('"OPV"', '"OP"')


def test_a_new_key_goes_above_the_examples_that_someone_may_uncomment():
    changed = editing.with_table(first_text(), ("dicom",), {"listen": "0.0.0.0:104"})
    uncommented = tomllib.loads(changed.replace("# [store]", "[store]"))
    assert uncommented["dicom"] == {"listen": "0.0.0.0:104"}
