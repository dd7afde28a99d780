import contextlib

import pytest

from importer.appliance import Appliance
from tests.clinic_setup import write_settings
from tests.web.browsing import sign_in

UPLOADS = {"field": {"name": "Perimeter", "modality": "OPV", "upload_only": True}}


@pytest.fixture
def running(tmp_path, page):
    """Starts an appliance with these tables, and signs `page` in as its admin."""
    with contextlib.ExitStack() as stack:

        def start(**tables):
            data = write_settings(tmp_path / "data", **({"instruments": UPLOADS} | tables))
            appliance = stack.enter_context(Appliance(data))
            sign_in(page, appliance, "Demo Admin", "admin")
            return appliance

        yield start
