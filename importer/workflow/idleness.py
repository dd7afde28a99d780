"""When an open exam stops taking captures."""

from importer.clinic.exam import Exam
from importer.workflow.site import Site


def is_idle(site: Site, exam: Exam) -> bool:
    """By whichever clock says so, since the wall clock can jump and the other ends with the process."""
    if exam.status != "open":
        return False
    by_wall = abs(site.clock.now().timestamp() - site.store.exams.active_at(exam.id))
    now = site.clock.monotonic()
    elapsed = max(by_wall, now - site.active.setdefault(exam.id, now))
    return elapsed > site.settings.site.idle_minutes * 60


def note_activity(site: Site, exam: Exam) -> None:
    """An idle exam stays idle: the patient in the chair may be another by now."""
    if not is_idle(site, exam):
        site.store.exams.set_active_at(exam.id, site.clock.now().timestamp())
        site.active[exam.id] = site.clock.monotonic()
