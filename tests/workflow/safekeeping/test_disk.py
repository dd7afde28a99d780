import pytest

from importer.workflow import health
from tests.faults.disk import run_apart
from tests.workflow.safekeeping.bench import contents

MORE_THAN_ANY_DISK = 2**40


def test_a_low_disk_warns_and_the_reserve_refuses_captures_but_lets_an_exam_finish(bench):
    exam = bench.configure(store={"low_disk_mb": MORE_THAN_ANY_DISK}).start()
    assert "nearly full" in health.disk_fault(bench.site)
    bench.arrive()
    before = contents(bench.data / "captures")
    with pytest.raises(OSError, match="disk is full"):
        bench.configure(store={"reserve_mb": MORE_THAN_ANY_DISK}).arrive()
    assert contents(bench.data / "captures") == before
    assert bench.finish(exam).status == "completed"
    assert bench.configure().arrive().state == "unassigned"


def test_each_kind_of_safekeeping_recovers_from_a_disk_that_really_fills(tmp_path):
    run_apart("tests.workflow.safekeeping.full_disks", tmp_path)
