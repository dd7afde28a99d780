"""What must hold once a storm is over, judged by what the instruments, technicians and peers saw."""

import hashlib
import json
from collections import Counter, defaultdict

from tests.faults.instruments import SURNAME


def check(clinic):
    """Raises AssertionError, or says how much was checked."""
    service = clinic.service
    captures = [json.loads(body) for (body,) in service.rows("SELECT body FROM captures")]
    exams = {exam_id: json.loads(body) for exam_id, body in service.rows("SELECT id, body FROM exams")}
    objects = [json.loads(body) for (body,) in service.rows("SELECT body FROM objects")]
    exports = {each.sha256: each for instrument in clinic.instruments for each in instrument.exports}

    _each_capture_is_there_once(clinic, captures, exports)
    _no_result_has_another_patient(captures, exams, exports)
    _what_was_confirmed_stands(clinic, exams, objects)
    _each_object_is_archived_under_one_uid(clinic, captures, exams, objects)
    _each_step_ended_once_in_order(clinic.mpps, exams, objects)

    log = service.log.read_text()
    assert SURNAME.lower() not in log.lower(), "the log holds patient data"
    assert "Traceback" not in log and "A worker has stopped" not in log
    assert not service.open_to_others()
    assert (verified := service.command("verify")).returncode == 0, verified.stdout + verified.stderr
    assert len(exports) > 1, "nothing came during the storm"
    return f"{len(captures)} captures, {len(exams)} exams, {len(objects)} objects."


def missing_captures(clinic):
    kept = {sha256 for (sha256,) in clinic.service.rows("SELECT sha256 FROM captures")}
    exports = (each for instrument in clinic.instruments for each in instrument.exports)
    return [each for each in exports if each.acknowledged and each.sha256 not in kept]


def _each_capture_is_there_once(clinic, captures, exports):
    assert not (lost := missing_captures(clinic)), lost
    counts = Counter(each["file"]["sha256"] for each in captures)
    assert not (twice := [exports[key] for key, count in counts.items() if count > 1 and key in exports]), (
        twice
    )
    for each in captures:
        data = (clinic.service.data / each["file"]["path"]).read_bytes()
        assert hashlib.sha256(data).hexdigest() == each["file"]["sha256"], each
        # No fault may spoil a whole result, or pass off part of one as a result.
        assert (each["state"] == "unreadable") == (each["file"]["sha256"] not in exports), (each, data)


def _no_result_has_another_patient(captures, exams, exports):
    for each in captures:
        if each["exam_id"]:
            assert exports[each["file"]["sha256"]].patient_id == exams[each["exam_id"]]["patient"]["id"], each


def _what_was_confirmed_stands(clinic, exams, objects):
    uids = _uids_by_exam(objects)
    for technician in clinic.technicians:
        for exam_id, answer in technician.confirmed.items():
            assert exam_id in exams, answer
            if answer["status"] != "open":
                assert exams[exam_id]["status"] == answer["status"], answer
                assert uids[exam_id] == {each["uid"] for each in answer["objects"]}, answer


def _each_object_is_archived_under_one_uid(clinic, captures, exams, objects):
    archived = clinic.archive.objects
    assert set(clinic.archive.attempts) == archived.keys() == {each["uid"] for each in objects}
    for each in objects:
        assert exams[each["exam_id"]]["status"] == "completed", each
        assert archived[each["uid"]].PatientID == exams[each["exam_id"]]["patient"]["id"], each
    due = [
        (each["id"], part["key"]) for each in captures if each["exam_id"] for part in each["summary"]["parts"]
    ]
    assert sorted(due) == sorted((each["capture_id"], each["part"]["key"]) for each in objects)
    states = clinic.service.rows("SELECT DISTINCT kind, state FROM outbox")
    assert set(states) == {("c-store", "committed"), ("n-create", "sent"), ("n-set", "sent")}, states


def _each_step_ended_once_in_order(mpps, exams, objects):
    assert not mpps.violations, mpps.violations
    assert mpps.steps.keys() == {each["mpps_uid"] for each in exams.values()}
    messages, uids = defaultdict(list), _uids_by_exam(objects)
    for each in mpps.received:
        messages[each.uid].append(each.message)
    for exam_id, exam in exams.items():
        step = mpps.steps[exam["mpps_uid"]]
        assert messages[exam["mpps_uid"]] == ["N-CREATE", "N-SET"], exam
        assert step.PerformedProcedureStepStatus == exam["status"].upper(), exam
        assert {each.value for each in step.iterall() if each.keyword == "ReferencedSOPInstanceUID"} == uids[
            exam_id
        ]


def _uids_by_exam(objects):
    uids = defaultdict(set)
    for each in objects:
        uids[each["exam_id"]].add(each["uid"])
    return uids
