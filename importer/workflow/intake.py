"""Taking in what a port delivers. When `keep` returns, the sender may be acknowledged."""

import errno
import secrets

from drivers.ports import Arrival
from drivers.reading import MAX_CAPTURE_BYTES, base_name
from importer.clinic import rules
from importer.clinic.actor import Actor
from importer.clinic.capture import Capture
from importer.clinic.exam import Exam
from importer.workflow import idleness, patients
from importer.workflow.site import Site


def keep(site: Site, instrument: str, arrival: Arrival) -> Capture | None:
    """Make the arrival safe on disk, to be read in the background. Raises OSError if it is not."""
    exam = site.store.exams.open_on(instrument)
    return _keep(site, instrument, arrival, exam, _why_not_taken(site, exam, arrival))


def upload(site: Site, actor: Actor, instrument: str, name: str, data: bytes, exam_id: str | None) -> Capture:
    """A file from the browser, for the exam on whose page it was chosen or else for the inbox."""
    site.instrument(instrument)
    if len(data) > MAX_CAPTURE_BYTES:
        raise rules.Invalid(f"The file is larger than the limit of {MAX_CAPTURE_BYTES >> 20} MB.")
    exam = site.exam(exam_id) if exam_id else None
    arrival = Arrival(data, "upload", site.clock.monotonic(), base_name(name))
    reason = _why_not_taken(site, exam, arrival) if exam else "It was uploaded to the inbox."
    capture = _keep(site, instrument, arrival, exam, reason)
    assert capture  # only a rewritten file gives none
    site.audit(actor, "upload", f"capture {capture.id}", exam=exam)
    return capture


def _why_not_taken(site: Site, exam: Exam | None, arrival: Arrival) -> str | None:
    if exam is None:
        return rules.why_not_taken(arrival.began, None, idle=False)
    # An exam that this process did not open is older than anything that it saw begin.
    opened = site.opened.get(exam.id, float("-inf"))
    return rules.why_not_taken(arrival.began, opened, idleness.is_idle(site, exam))


def _keep(
    site: Site, instrument: str, arrival: Arrival, exam: Exam | None, reason: str | None
) -> Capture | None:
    store, now = site.store, site.clock.now()
    folder = site.instrument_or_removed(instrument).folder
    ledger = store.ledger(instrument, folder) if folder and arrival.file else None
    taken_by = exam if reason is None else None
    capture_id = secrets.token_hex(8)
    capture = Capture(
        id=capture_id,
        instrument=instrument,
        port=arrival.port,
        name=arrival.name.encode(errors="replace").decode(),
        received_at=now,
        file=store.capture_file(capture_id, now, arrival.data),
        state="unreadable" if arrival.fault else "reading",
        reason=arrival.fault or reason or "",
        arrived_in=taken_by.id if taken_by else None,
        # An old result would fit today's appointment of the same patient.
        may_auto_match=not (ledger and arrival.file and ledger.was_there_before(arrival.file)),
        damaged=bool(arrival.fault),
    )
    is_news = not arrival.rewritten or _repeats_another_patient(site, capture, taken_by)
    if is_news:
        _require_room(site, len(arrival.data))
        store.write_capture(capture, arrival.data)
    try:
        with store.transaction():
            if ledger and arrival.file:
                ledger.remember([arrival.file])
            if is_news:
                store.captures.save(capture)
            if is_news and taken_by:
                idleness.note_activity(site, taken_by)
    except OSError:
        store.discard_capture(capture)
        raise
    site.signals.captures.fire()
    site.signals.page(instrument).fire()
    return capture if is_news else None


def _repeats_another_patient(site: Site, capture: Capture, exam: Exam | None) -> bool:
    """The instrument exported its last result again, and the technician should see why nothing came."""
    earlier = site.store.captures.exams_with_same_bytes(capture.id, capture.file.sha256)
    return exam is not None and not all(patients.same(site, each.patient, exam.patient) for each in earlier)


def _require_room(site: Site, size: int) -> None:
    """The reserve is left for finishing exams and recording deliveries."""
    if site.store.files.free_bytes() < size + site.settings.store.reserve_mb * 2**20:
        raise OSError(errno.ENOSPC, "The appliance's disk is full")
