"""Exporting results as a DICOMDIR file set, such as for a USB stick."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from importer.clinic.actor import Actor
from importer.clinic.exam import Exam
from importer.clinic.patient import Patient
from importer.clinic.rules import Invalid, Refused
from importer.store.copying import BadSource
from importer.store.file_set import FileSet
from importer.store.inventory import Inventory
from importer.workflow import patients
from importer.workflow.safekeeping import damage
from importer.workflow.safekeeping.damage import Findings
from importer.workflow.safekeeping.progress import Progress
from importer.workflow.site import Site


@dataclass(frozen=True)
class Selection:
    patient_id: str | None = None
    issuer: str | None = None
    first: date = date.min
    last: date = date.max


@dataclass
class Result:
    damaged: Findings
    exams: int = 0
    objects: int = 0
    removed: int = 0  # left out, since retention has removed them
    filed_as: tuple[Patient, ...] = ()  # with a patient ID: whom the files name


def run(site: Site, actor: Actor, folder: Path, selection: Selection, progress: Progress) -> Result:
    """The files are the stored ones, byte for byte. If it fails, nothing of it stays in the folder."""
    if folder.resolve().is_relative_to(site.store.root.resolve()):
        raise Invalid("An export cannot lie inside the data folder.")
    exams, total = _selected(site, selection)
    # All that is left of a corrected exam is its rejection note.
    wanted = (exam for exam in progress.over(exams, "Exporting", total) if not exam.corrected_by)
    if (first := next(wanted, None)) is None:
        raise Refused("No finished exam fits. Check the patient ID and the dates.")
    result, file_set = Result(Findings(progress)), FileSet(folder)
    try:
        for exam in itertools.chain([first], wanted):
            if _add(site, actor, exam, folder, file_set, result) and selection.patient_id:
                result.filed_as = tuple(dict.fromkeys((*result.filed_as, exam.patient)))
        if not file_set.count:
            why = " Retention has removed their files; the archive has them." if result.removed else ""
            raise Refused(f"The exams that fit have nothing to export.{why}")
        file_set.finish()
    except BaseException:
        file_set.abandon()
        raise
    result.objects = file_set.count
    return result


def _add(site: Site, actor: Actor, exam: Exam, folder: Path, file_set: FileSet, result: Result) -> bool:
    released = [each for each in site.store.objects.of_exam(exam.id) if each.state == "released"]
    stored = [(each, each.file) for each in released if each.file]
    result.removed += len(released) - len(stored)
    if not stored:
        return False
    site.audit(actor, "export", f"{len(stored)} objects to {folder.absolute()}", exam=exam)
    result.exams += 1
    for each, file in sorted(stored, key=lambda pair: pair[0].series_uid):
        try:
            file_set.add(site.store.files.path(file), file.sha256)
        except BadSource as flaw:
            result.damaged.add(f"{damage.label(each)} {flaw}, so it was left out. Run `verify`.")
    return True


def _selected(site: Site, selection: Selection) -> tuple[Iterable[Exam], int]:
    first, last, index = selection.first, selection.last, Inventory(site.store.db)
    if first > last:
        raise Invalid("The first date lies after the last.")
    if selection.patient_id is None:
        if selection.issuer is not None:
            raise Invalid("An issuer goes with a patient ID.")
        return index.finished_by_patient(first, last), index.finished_count(first, last)
    exams = [
        exam
        for exam in patients.exams_of(site, _patient(site, selection.patient_id.strip(), selection.issuer))
        if exam.status == "completed" and first <= exam.started_at.date() <= last
    ]
    return sorted(exams, key=lambda exam: (exam.patient.key, exam.study.uid)), len(exams)


def _patient(site: Site, patient_id: str, issuer: str | None) -> Patient:
    """One ID under two issuers is two people, and only one of them is meant."""
    if not patient_id:
        raise Invalid("The patient ID is empty.")
    if issuer is not None:
        return Patient(patient_id, issuer=issuer)
    issuers = {*Inventory(site.store.db).issuers_of(patient_id)}
    issuers |= {known for known, _ in site.store.patients.with_id(patient_id)}
    one, *others = (Patient(patient_id, issuer=each) for each in sorted(issuers) or [""])
    if not all(patients.same(site, one, other) for other in others):
        listed = " or ".join(f'"{each}"' for each in sorted(issuers))
        raise Invalid(f"More than one patient has that ID. Add --issuer with {listed}.")
    return one
