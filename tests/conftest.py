from pathlib import Path

import pytest

SAMPLES = Path(__file__).resolve().parents[2] / "shared" / "samples"


@pytest.fixture(scope="session")
def samples():
    """Public instrument files, which belong to others and are not part of the project."""
    if not SAMPLES.is_dir():
        pytest.skip("the folder of third-party instrument samples is not beside this checkout")
    return SAMPLES
