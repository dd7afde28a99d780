"""Turning an exam's drafts into stored objects, and queueing them for the peers."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from pydicom import Dataset

from drivers.reading import Eye, Reading, Unreadable
from importer.clinic import rules
from importer.clinic.capture import Capture, DicomObject
from importer.clinic.codes import Code
from importer.clinic.exam import Exam, new_uid
from importer.clinic.rules import Refused
from importer.objects import catalog, stereo
from importer.objects.context import CannotBuild, Context
from importer.workflow import announcing, placing, protocols, readings
from importer.workflow.site import Site


class Writer:
    """Numbers and writes an exam's objects: a series for each class, eye and equipment (TF-2 4.2.4.1.1.1)."""

    def __init__(self, site: Site, exam: Exam, unrecorded: Sequence[DicomObject] = ()) -> None:
        """`unrecorded` are objects of the same study that the index does not know yet."""
        self._site, self._exam, self._profile = site, exam, site.profile(exam.instrument)
        study = site.store.exams.of_study(exam.study.uid)
        used = {each.series_uid for other in study for each in site.store.objects.of_exam(other.id)}
        self._first_number = len(used.union(each.series_uid for each in unrecorded) - {""}) + 1
        self._series: dict[tuple[str, Eye | None, object], Context] = {}

    def context(
        self,
        draft: DicomObject,
        at: datetime,
        eye: Eye | None,
        position: Code | None = None,
        reading: Reading | None = None,
    ) -> Context:
        equipment = reading and (reading.manufacturer, reading.model, reading.serial_number)
        key = (draft.part.sop_class, eye, equipment)
        if last := self._series.get(key):
            place = (last.series_uid, last.series_number, last.instance_number + 1)
        else:
            place = (new_uid(), self._first_number + len(self._series), 1)
        self._series[key] = Context(self._exam, self._profile, draft.uid, *place, at, eye, position)
        return self._series[key]

    def write(self, draft: DicomObject, context: Context, dataset: Dataset) -> DicomObject:
        return replace(
            draft,
            state="released",
            eye=context.eye,
            series_uid=context.series_uid,
            series_description=str(dataset.get("SeriesDescription", "")),
            syntax=str(dataset.file_meta.TransferSyntaxUID),
            file=self._site.store.write_object(self._exam, draft.uid, catalog.encode(dataset)),
        )


def build(
    site: Site, exam: Exam, captures: Sequence[Capture], drafts: Sequence[DicomObject], *, billed: bool = True
) -> tuple[Exam, list[DicomObject]]:
    """The completed exam and its objects, whose files are on disk. The index does not know them yet."""
    wanted = [draft for draft in drafts if not draft.rejected]
    captures = [each for each in captures if any(draft.capture_id == each.id for draft in wanted)]
    offered = protocols.on_offer(site, exam.instrument, exam.items)
    performed = exam.protocols or protocols.suggested(offered, captures)
    billing = protocols.billing(site, exam.instrument, performed) if billed else ()
    exam = replace(exam, protocols=performed, billing=billing)
    exam = replace(exam, status="completed", ended_at=site.clock.now())
    writer, written = Writer(site, exam), {}
    try:
        for capture in captures:
            its_own = [draft for draft in wanted if draft.capture_id == capture.id]
            reading, eye = _reading(site, capture, exam), _eye(site, capture, exam, its_own)
            for draft in its_own:
                context = writer.context(draft, capture.received_at, eye, capture.position, reading)
                written[draft.uid] = writer.write(draft, context, catalog.build(reading, draft.part, context))
        for draft in wanted:
            if draft.stereo and written.keys() >= set(draft.stereo):
                written[draft.uid] = _stereo_pair(
                    site, writer, draft, *(written[uid] for uid in draft.stereo)
                )
        site.store.files.sync(each.file for each in written.values() if each.file)
    except Exception as error:
        site.store.files.discard(each.file for each in written.values() if each.file)
        if isinstance(error, CannotBuild | Unreadable):
            raise Refused(f"{error} Nothing was sent.") from None
        raise
    return exam, [written.get(draft.uid) or replace(draft, rejected=True) for draft in drafts]


def _eye(site: Site, capture: Capture, exam: Exam, drafts: Sequence[DicomObject]) -> Eye | None:
    eye = rules.eye_of(capture, exam, site.instrument_or_removed(exam.instrument).laterality)
    in_doubt = capture.summary is not None and len(capture.summary.stated_eyes) > 1
    if eye is None and (in_doubt or any(draft.part.needs_eye for draft in drafts)):
        raise Refused(f"Choose the eye of {capture.name or drafts[0].part.label}, then press Finish again.")
    return eye


def _reading(site: Site, capture: Capture, exam: Exam) -> Reading:
    summary, reading = readings.reading_of(site, capture)
    if summary != capture.summary:
        if site.store.exams.get(exam.id):
            placing.join_or_hold(site, replace(capture, summary=summary), exam)
        raise Refused("A result reads differently since the settings changed. Check it, then try again.")
    return reading


def _stereo_pair(
    site: Site, writer: Writer, draft: DicomObject, left: DicomObject, right: DicomObject
) -> DicomObject:
    if left.eye != right.eye:
        raise Refused("The two pictures of a stereo pair must be of the same eye.")
    context = writer.context(draft, site.clock.now(), left.eye)
    dataset = stereo.build(announcing.reference(left), announcing.reference(right), context)
    return writer.write(draft, context, dataset)


def commit(
    site: Site, exam: Exam, objects: Sequence[DicomObject], new_captures: Sequence[Capture] = ()
) -> None:
    """Record what `build` gave, and what the peers are owed, in one transaction."""
    store = site.store
    with store.transaction():
        if store.exams.get(exam.id) is None:
            # The result came first, so the start is announced only now (TF-2 4.6.4.4, note 2).
            started = replace(exam, status="open", ended_at=None)
            store.exams.save(exam)
            announcing.announce(site, started)
        store.exams.save(exam)
        for capture in new_captures:
            placing.save(site, capture)
        store.objects.save(*objects)
        for each in (each for each in objects if each.state == "released"):
            for name, peer in site.settings.peers.items():
                if "archive" in peer.roles or ("key-objects" in peer.roles and each.key_object):
                    announcing.queue_object(site, each, name)
        announcing.announce(site, exam)
        store.write_exam_record(exam)
