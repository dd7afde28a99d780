"""The seeded fault test. In full: FAULT_ROUNDS=1000 FAULT_SEED=7 pytest -s tests/faults/test_storm.py"""

import os

import pytest

from tests.faults.disk import run_apart
from tests.faults.storm import libfaketime
from tests.peers.programs import missing

ROUNDS = int(os.environ.get("FAULT_ROUNDS", "6"))


@pytest.mark.timeout(600 + 60 * ROUNDS)
def test_nothing_is_lost_doubled_or_misfiled(tmp_path):
    if not libfaketime():
        missing("libfaketime")
    run_apart("tests.faults.storm", tmp_path, ROUNDS, os.environ.get("FAULT_SEED", "1"))
