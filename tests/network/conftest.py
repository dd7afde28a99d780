import pytest

from tests.peers.certificates import Authority
from tests.peers.faulty import FaultyArchive
from tests.peers.orthanc import Orthanc


@pytest.fixture(scope="session")
def orthanc(tmp_path_factory):
    with Orthanc(tmp_path_factory.mktemp("orthanc")) as server:
        yield server


@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    """Ours and theirs."""
    authority = Authority(tmp_path_factory.mktemp("tls"))
    return authority.issue("appliance"), authority.issue("archive")


@pytest.fixture
def archive():
    with FaultyArchive() as server:
        yield server
