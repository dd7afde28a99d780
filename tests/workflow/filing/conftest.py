from contextlib import closing

import pytest

from tests.workflow.filing.desk import Desk


@pytest.fixture
def desk(tmp_path):
    with closing(Desk(tmp_path / "data")) as made:
        yield made
