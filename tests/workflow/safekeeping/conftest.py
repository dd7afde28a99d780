import tempfile
from contextlib import closing
from pathlib import Path

import pytest

from tests.workflow.safekeeping.bench import Bench


@pytest.fixture
def bench(tmp_path):
    with closing(Bench(tmp_path / "data").configure()) as bench:
        yield bench


@pytest.fixture
def spare(tmp_path):
    """An empty machine, not yet opened."""
    with closing(Bench(tmp_path / "spare")) as bench:
        yield bench


@pytest.fixture
def second_disk(tmp_path):
    memory = Path("/dev/shm")
    if not memory.is_dir() or memory.stat().st_dev == tmp_path.stat().st_dev:
        pytest.skip("there is no second file system to write to")
    with tempfile.TemporaryDirectory(dir=memory) as folder:
        yield Path(folder)
