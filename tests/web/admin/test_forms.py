import pytest
from werkzeug.datastructures import MultiDict

from importer.web.admin import forms

SAVED = {"modality": "AR", "serial": "/dev/ttyS0", "ignore": ["*.log"], "protocols": ["untouched"]}


@pytest.mark.parametrize(
    ("typed", "changes"),
    [
        ({"serial.baud": " 2400 "}, {"serial": {"url": "/dev/ttyS0", "baud": 2400}}),
        ({"serial.dtr": ""}, {"serial": {"url": "/dev/ttyS0", "dtr": False}}),
        ({"serial.url": "", "serial.baud": "2400"}, {"serial": None}),
        ({"ignore": "a b\r\n\r\n*.tmp\r\n"}, {"ignore": ["a b", "*.tmp"]}),
        ({"ignore": ""}, {"ignore": None}),
        ({"key_objects": ""}, {"key_objects": []}),
        ({"serial_number": "007"}, {"serial_number": "007"}),
        ({"pixel_spacing_mm": "0,005"}, {"pixel_spacing_mm": 0.005}),
        ({"rescan_seconds": "5,000"}, {"rescan_seconds": "5,000"}),
        (
            {"positions": "99A, 01, Disc, nasal"},
            {"positions": [{"scheme": "99A", "code": "01", "meaning": "Disc, nasal"}]},
        ),
    ],
)
def test_only_what_was_typed_changes(typed, changes):
    form = MultiDict(forms.filled("instruments", SAVED) | typed)
    expected = {key: value for key, value in (SAVED | changes).items() if value is not None}
    assert forms.applied("instruments", forms.posted("instruments", form), SAVED) == expected
