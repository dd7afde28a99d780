"""Studies as the record system sees them: the results that a link opens."""

import socket
from collections.abc import Iterable

from importer.clinic.exam import Exam
from importer.workflow.site import Site

LINK_PATH = "/IHERetrieveDICOMInfo"


def has_results(site: Site, exam: Exam) -> bool:
    """False for an open or discontinued exam, and for one that was filed under the wrong patient."""
    if exam.status != "completed" or not exam.counts:
        return False
    return any(each.state == "released" for each in site.store.objects.of_exam(exam.id))


def with_results(site: Site, found: Iterable[Exam]) -> list[list[Exam]]:
    """The exams that have results, by study, with the newest study first."""
    studies: dict[str, list[Exam]] = {}
    for exam in (exam for exam in found if has_results(site, exam)):
        studies.setdefault(exam.study.uid, []).append(exam)
    return sorted(studies.values(), key=lambda study: study[0].study.started_at, reverse=True)


def link(site: Site, study_uid: str) -> str:
    web = site.settings.web
    address = (
        web.listen._replace(host=socket.gethostname()) if web.listen.host in ("0.0.0.0", "::") else web.listen
    )
    base = web.url or f"{'https' if web.certificate else 'http'}://{address}"
    return f"{base.rstrip('/')}{LINK_PATH}?requestType=STUDY&studyUID={study_uid}"
