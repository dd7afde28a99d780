from contextlib import closing

import pytest

from importer.hl7.link import Link
from importer.workflow.site import Site
from tests.clinic_setup import write_settings
from tests.hl7.talking import Sender
from tests.waiting import free_port

INSTRUMENTS = {
    "perimeter": {"modality": "OPV", "upload_only": True},
    "camera": {"modality": "OP", "upload_only": True},
}


@pytest.fixture
def site(tmp_path):
    """A site whose outbox is not delivered."""
    peer = {"host": "127.0.0.1", "port": free_port(), "roles": ["hl7-status", "hl7-study-access"]}
    tables = {"site": {"issuer": "CLINIC"}, "hl7": {"listen": f"127.0.0.1:{free_port()}"}}
    data = write_settings(tmp_path / "data", instruments=INSTRUMENTS, peers={"ehr": peer}, **tables)
    with closing(Site.open(data)) as site:
        yield site


@pytest.fixture
def link(site):
    link = Link(site)
    link.sync()
    yield link
    link.stop()


@pytest.fixture
def ehr(site, link):
    return Sender(site.settings.hl7.listen.port)
