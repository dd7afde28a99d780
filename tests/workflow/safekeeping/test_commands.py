import os
import pty
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from importer.appliance import Appliance
from importer.cli import application, calling
from tests.clinic_setup import ROOT, Api, on_folder
from tests.waiting import until
from tests.workflow.safekeeping.bench import ANN, spoil


@pytest.fixture
def run(capsys, bench):
    def run(*arguments, data=bench.data):
        status = calling.run(application.build(), [*map(str, arguments), "--data", str(data)])
        return status, "".join(capsys.readouterr())

    return run


def test_verify_exits_with_1_on_damage_whether_or_not_it_mends_it(bench, run, tmp_path):
    _, report, measurement = bench.paths(bench.exam())
    assert run("verify") == (0, "Checked the database and 3 files. Nothing is damaged.\n")
    assert run("backup", tmp_path / "backup")[0] == 0
    spoil(report)
    status, said = run("verify")
    assert status == 1 and report.name in said and "All is whole now" in said
    assert run("verify")[0] == 0
    spoil(measurement)
    assert run("backup", tmp_path / "another")[0] == 1
    assert run("export", tmp_path / "stick")[0] == 1


def test_backup_restore_rebuild_and_export_one_after_another(bench, run, tmp_path):
    bench.exam()
    new = tmp_path / "new/machine"
    assert "Backed up 3 files (3 new" in run("backup", tmp_path / "backup")[1]
    assert run("restore", tmp_path / "backup", data=new)[1].startswith("Restored 1 exam from the backup of")
    (new / "importer.db").unlink()
    assert run("verify", data=new)[0] == 1
    assert run("rebuild", data=new)[0] == 0
    status, said = run("export", tmp_path / "stick", "--patient-id", ANN.id, "--from", "2025-03-04", data=new)
    assert (status, said.splitlines()[1]) == (0, "Filed as Exämple, Ann, born 1961-07-23, ID TEST-1.")


@pytest.mark.parametrize("wrong", [("--from", "4/3/2025"), ("--patient-id", ""), ("--issuer", "X")])
def test_a_wrong_selection_never_exports_everyone(bench, run, tmp_path, wrong):
    bench.exam()
    assert run("export", tmp_path / "stick", *wrong)[0] == 2
    assert not (tmp_path / "stick").exists()


def test_a_mistyped_data_folder_is_not_made_and_called_whole(run, tmp_path):
    assert run("verify", data=tmp_path / "typo")[0] == 2
    assert not (tmp_path / "typo").exists()


def test_a_terminal_is_shown_progress(bench):
    bench.exam()
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "importer", "verify", "--data", bench.data]
    with subprocess.Popen(
        command, cwd=ROOT, stdout=theirs, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ):
        os.close(theirs)
        shown = b""
        while b"Nothing is damaged" not in shown:
            shown += os.read(ours, 4096)
    os.close(ours)
    assert b"Checking objects" in shown


def test_backups_beside_a_busy_appliance_restore_whole(bench, run, spare, tmp_path):
    bench.configure(instruments={"lens": on_folder(tmp_path / "exports", "LEN")})

    def examine(api):
        for number in range(4):
            exam = api.post("/exams", instrument="lens", patient={"id": str(number), "name": "Invented"})
            (tmp_path / f"exports/{number}.xml").write_bytes(bench.result())
            api.post(f"/exams/{api.with_captures(exam)['id']}/finish")

    with Appliance(bench.data) as appliance, ThreadPoolExecutor(1) as technician:
        work = technician.submit(examine, Api.of(appliance))
        statuses = []
        until(
            lambda: statuses.extend((run("backup", tmp_path / "backup")[0], run("verify")[0])) or work.done()
        )
        work.result()
        assert {*statuses, run("backup", tmp_path / "backup")[0]} == {0}
    assert "Restored 4 exams" in run("restore", tmp_path / "backup", data=spare.data)[1]
    spare.open().assert_whole()
