"""What a person may do with a capture that belongs to no exam."""

from dataclasses import replace

from drivers.reading import EYE_NAMES, Eye
from importer.clinic.actor import Actor
from importer.clinic.capture import INBOX_STATES, Capture
from importer.clinic.exam import Exam
from importer.clinic.rules import NeedsConfirmation, Refused
from importer.workflow import placing, review
from importer.workflow.site import Site


def doubts(site: Site, capture: Capture, exam: Exam) -> list[str]:
    """What a person must confirm before the capture joins this exam."""
    held = [f"It was held: {capture.reason}"] if capture.state == "held" else []
    return placing.objections(site, capture, exam) or held


def assign(
    site: Site, actor: Actor, capture_id: str, exam_id: str, *, confirm: bool = False, eye: Eye | None = None
) -> Exam:
    """Assigning again to the same exam changes nothing, but for an eye that was not yet chosen."""
    capture = site.capture(capture_id)
    if capture.exam_id == exam_id:
        if eye and not capture.eye and site.exam(exam_id).status == "open":
            review.set_eye(site, actor, exam_id, capture_id, eye)
        return site.exam(exam_id)
    with review.editing(site, exam_id) as exam:
        capture = site.capture(capture_id)
        if capture.exam_id == exam_id:
            return exam
        _require_assignable(site, capture, exam)
        found = doubts(site, capture, exam)
        if found and not confirm:
            patient = f"{exam.patient.display_name} (ID {exam.patient.id})"
            raise NeedsConfirmation(f"{' '.join(found)} Confirm that it belongs to {patient}.")
        placing.join(site, review.with_eye(capture, eye) if eye else capture, exam)
        action = "confirm held" if found else "assign"
        chosen = f": {EYE_NAMES[eye]}" if eye else ""
        site.audit(actor, action, " ".join((f"capture {capture.id}{chosen}", *found)), exam=exam)
    return exam


def _require_assignable(site: Site, capture: Capture, exam: Exam) -> None:
    if capture.state == "unreadable":
        raise Refused(f"The capture is unreadable. {capture.reason}")
    if capture.state not in ("unassigned", "held"):
        raise Refused("The capture is no longer in the inbox.")
    if capture.instrument != exam.instrument:
        came_from, is_on = (site.settings.label(each.instrument) for each in (capture, exam))
        raise Refused(f"The capture came from {came_from}, but the exam is on {is_on}.")


def dismiss(site: Site, actor: Actor, capture_id: str) -> None:
    """Take it off the list. It stays in the store, and `read_again` brings it back."""
    with site.changing(site.capture(capture_id).instrument), site.store.transaction():
        capture = site.capture(capture_id)
        if capture.state in INBOX_STATES:
            placing.to_inbox(site, capture, "dismissed", capture.reason)
            site.audit(actor, "dismiss", f"capture {capture_id}")
        elif capture.state != "dismissed":
            raise Refused("The capture is no longer in the inbox.")


def read_again(site: Site, actor: Actor, capture_id: str) -> None:
    """With today's settings and programs. It comes back to the inbox, for a person to assign."""
    with site.changing(site.capture(capture_id).instrument), site.store.transaction():
        capture = site.capture(capture_id)
        if capture.state not in (*INBOX_STATES, "dismissed"):
            raise Refused("The capture is no longer in the inbox.")
        if capture.damaged:
            placing.to_inbox(site, capture, "unreadable", capture.reason)
        else:
            capture = replace(capture, arrived_in=None, may_auto_match=False)
            placing.to_inbox(site, capture, "reading", "It was read again.")
        site.audit(actor, "read again", f"capture {capture_id}")
    site.signals.captures.fire()
