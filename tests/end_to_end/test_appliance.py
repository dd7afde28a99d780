"""The running appliance: every kind of port, and settings that change under it."""

import random
import socket
import time

import pytest

from importer.appliance import Appliance
from importer.demo.exports.refraction import autorefraction
from importer.workflow import health
from tests.clinic_setup import Api, on_folder, write_settings
from tests.practice import ALICE, field_report
from tests.waiting import free_port, until

WALK_IN = {"id": "DEMO-1", "name": "Example^Pat"}


def faults(appliance):
    return " ".join(fault.message for fault in health.faults(appliance.site))


def print_by_lpd(port, queue, job):
    with socket.create_connection(("127.0.0.1", port)) as connection:
        for message in (b"\2%s\n" % queue, b"\3%d dfA001host\n" % len(job), job + b"\0"):
            connection.sendall(message)
            assert connection.recv(1) == b"\0"


def test_each_port_delivers_to_its_own_instrument(tmp_path):
    raw, lpd = free_port(), free_port()
    with socket.create_server(("127.0.0.1", 0)) as device_server:
        instruments = {
            "raw": {"modality": "OT", "printer": f"127.0.0.1:{raw}"},
            "one": {"modality": "OT", "lpd_queue": "one"},
            "two": {"modality": "OT", "lpd_queue": "two"},
            "line": {"modality": "AR", "serial": f"socket://127.0.0.1:{device_server.getsockname()[1]}"},
        }
        data = write_settings(tmp_path / "data", lpd={"listen": f"127.0.0.1:{lpd}"}, instruments=instruments)
        with Appliance(data) as appliance, device_server.accept()[0] as line:
            api = Api.of(appliance)
            exam = api.post("/exams", instrument="two", patient=WALK_IN)
            with socket.create_connection(("127.0.0.1", raw)) as connection:
                connection.sendall(b"Pressure 15\r\n\f")
            print_by_lpd(lpd, b"one", b"Pressure 16\r\n\f")
            print_by_lpd(lpd, b"two", b"Pressure 17\r\n\f")
            line.sendall(autorefraction(random.Random(1)))

            assert {(each["instrument"], each["state"]) for each in api.inbox(3)} == {
                (name, "unassigned") for name in ("raw", "one", "line")
            }
            assert len(api.with_captures(exam)["objects"]) == 1
            assert appliance.alive


def test_saved_settings_apply_and_wrong_ones_leave_the_last_in_use(tmp_path):
    data = write_settings(tmp_path / "data", instruments={"old": on_folder(tmp_path / "old")})
    settings = data / "importer.toml"
    with Appliance(data) as appliance:
        running, text = appliance.site.ports["old"]["folder"], settings.read_text()
        settings.write_text(text + "\n[instruments.new]\nmodalty = 'OP'\n")
        appliance.reload()
        assert '"modalty"; the nearest known one is "modality"' in faults(appliance)

        settings.write_text(text + f"\n[instruments.new]\nmodality = 'OP'\nfolder = '{tmp_path}/new'\n")
        until(lambda: "new" in appliance.site.ports and "modalty" not in faults(appliance))
        assert appliance.site.ports["old"]["folder"] is running
        assert str(tmp_path / "new") in faults(appliance)

        settings.write_text(text.replace("instruments.old", "instruments.renamed"))
        appliance.reload()
        assert list(appliance.site.ports) == ["renamed"]
        assert not running.alive and appliance.alive and not faults(appliance)


def test_bad_files_wait_in_the_inbox_with_their_cause_and_stop_nothing(tmp_path):
    exports = tmp_path / "exports"
    with Appliance(write_settings(tmp_path / "data", instruments={"field": on_folder(exports)})) as appliance:
        api, report = Api.of(appliance), field_report(ALICE)
        exam = api.post("/exams", instrument="field", patient={"id": ALICE, "name": "Example^Alice"})
        for name, content in {
            "empty": b"",
            "cut": report[:900],
            "odd": b"\1\2\x80\0" * 9,
            "good": report,
        }.items():
            (exports / name).write_bytes(content)

        assert [each["name"] for each in api.with_captures(exam)["captures"]] == ["good"]
        found = {each["name"]: each for each in api.inbox(3)}
        assert {each["state"] for each in found.values()} == {"unreadable"}
        for name, cause in {"empty": "empty", "cut": "cut off", "odd": "no known format"}.items():
            assert cause in found[name]["reason"]


def test_a_taken_web_address_is_refused_and_frees_the_folder(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as other:
        data = write_settings(tmp_path / "data", web={"listen": f"127.0.0.1:{other.getsockname()[1]}"})
        with pytest.raises(OSError, match="another program uses that port"):
            Appliance(data).start()
    with Appliance(data) as appliance:
        assert Api.of(appliance).get("/inbox") == {"captures": []}


def test_timed_work_goes_on_after_the_clock_is_set_back(tmp_path, monkeypatch):
    runs = []
    monkeypatch.setattr("importer.workflow.safekeeping.schedule.run_due", runs.append)
    with Appliance(write_settings(tmp_path / "data")):
        wall = time.time
        monkeypatch.setattr(time, "time", lambda: wall() - 3600)
        assert until(lambda: runs, timeout=45)  # the job's own turn would come after 60 seconds


def test_finish_straight_after_an_export_waits_for_it(tmp_path):
    exports = tmp_path / "exports"
    with Appliance(write_settings(tmp_path / "data", instruments={"text": on_folder(exports)})) as appliance:
        api = Api.of(appliance)
        for number in range(4):
            exam = api.post("/exams", instrument="text", patient=WALK_IN)
            (exports / "out.txt").write_text(f"Pressure {number}\n")
            assert len(api.post(f"/exams/{exam['id']}/finish")["objects"]) == 1
