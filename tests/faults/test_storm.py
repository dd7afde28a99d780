"""The seeded fault test. docs/fault-test.md says how to run it in full."""

import os

import pytest

from tests.faults.disk import run_apart
from tests.faults.storm import libfaketime
from tests.peers.programs import missing

ROUNDS = int(os.environ.get("FAULT_ROUNDS", "4"))
SEED = os.environ.get("FAULT_SEED", "143")  # its first four rounds meet most kinds of fault


@pytest.mark.timeout(600 + 60 * ROUNDS)
def test_nothing_is_lost_doubled_or_misfiled(tmp_path):
    if not libfaketime():
        missing("libfaketime")
    run_apart("tests.faults.storm", tmp_path, ROUNDS, SEED)
