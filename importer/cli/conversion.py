"""What `convert` does: one patient's files → one study of DICOM files in a folder."""

import contextlib
import dataclasses
import functools
import itertools
import re
import secrets
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from drivers import formats
from drivers.options import Options
from drivers.reading import EYE_NAMES, Eye, Reading, Unreadable
from importer.cli import loose_files, output
from importer.cli.calling import describe
from importer.clinic import identity
from importer.clinic.exam import Exam, new_uid, study_for
from importer.clinic.patient import Patient
from importer.config.instrument import InstrumentSettings
from importer.objects import catalog
from importer.objects.context import CannotBuild, Context, Part, Profile, StoreAs
from importer.workflow.sandbox import Sandbox

_OF_OBJECTS = (
    "modality",
    "manufacturer",
    "model",
    "serial_number",
    "document_title",
    "device_type",
    "pixel_spacing_mm",
    "prescription",
    "static_perimetry",
)
SETTINGS = (*Options.model_fields, *_OF_OBJECTS)


def instrument_for(given: dict[str, Any], store_as: StoreAs) -> tuple[Options, Profile]:
    """Checked as an instrument's table is. Unlike there, the modality may be left to each object."""
    defaults = {"modality": "OT", "upload_only": True, "static_perimetry": True}
    settings = loose_files.validated(InstrumentSettings, defaults | given)
    values = {key: getattr(settings, key) for key in _OF_OBJECTS if key != "modality" or key in given}
    return settings.options(), Profile(store_as=store_as, **values)


class Conversion:
    def __init__(self, out: Path, patient: Patient, eye: Eye | None, options: Options, profile: Profile):
        self._out, self._options, self._profile = out, options, profile
        now, exam_id = datetime.now().astimezone(), secrets.token_hex(8)
        study = study_for((), exam_id, now)
        self._exam = Exam(exam_id, "", patient, study, new_uid(), now, eye=eye, ended_at=now)
        self._series: dict[tuple[str, str, Eye | None], tuple[str, int, Iterator[int]]] = {}
        self.failed: set[Path] = set()

    def run(self, files: Sequence[Path]) -> None:
        paths = list(dict.fromkeys(path.parent.resolve() / path.name for path in files))
        for path, reading in output.with_progress(list(self._read(paths).items()), "Writing"):
            with self._trying(path):
                self._convert(path, reading)

    @contextlib.contextmanager
    def _trying(self, path: Path) -> Iterator[None]:
        try:
            yield
            return
        except BrokenPipeError:
            raise
        except (Unreadable, CannotBuild) as error:
            reason = str(error)
        except OSError as error:
            reason = describe(error)
        except Exception as error:
            reason = f"It could not be converted ({type(error).__name__}: {error})."
        self.failed.add(path)
        output.error(f"{path.name or path}: {reason}")

    def _read(self, paths: list[Path]) -> dict[Path, Reading]:
        """A sidecar and the file that it describes give one reading."""
        readings: dict[Path, Reading] = {}
        with contextlib.closing(Sandbox(size=1)) as sandbox:

            def read(path: Path) -> None:
                with self._trying(path):
                    # A worker costs a moment to start, and keeps a crashing decoder from the other files.
                    job = functools.partial(loose_files.read, path, self._options)
                    readings[path] = sandbox.call(job) if len(paths) > 1 else job()

            for path in output.with_progress(paths, "Reading"):
                read(path)
            for described, sidecar in _pairs(readings, paths).items():
                if described not in paths:
                    read(described)
                if described in readings and not readings[described].refers_to:
                    readings[described] = formats.combine(readings[described], readings.pop(sidecar))
        return readings

    def _convert(self, path: Path, reading: Reading) -> None:
        eye = self._eye(path, reading)
        profile = self._profile
        if reading.visual_field and not profile.modality:
            profile = dataclasses.replace(profile, modality="OPV")
        reading = catalog.prepare(reading, profile)
        for warning in reading.warnings:
            output.warn(f"{path.name}: {warning}")
        if not (parts := catalog.plan(reading, profile)):
            raise CannotBuild("It holds no measurement and no page, so there is nothing to write.")
        if eye is None and any(part.needs_eye for part in parts):
            raise CannotBuild("A photograph must say which eye it shows. Give --eye.")
        built = [catalog.build(reading, part, self._context(part, profile, eye)) for part in parts]
        self._warn_of_identity(path, reading)
        for part, dataset in zip(parts, built, strict=True):
            output.say(_write_new(self._out, f"{path.stem[:56]}-{part.key}", catalog.encode(dataset)))

    def _eye(self, path: Path, reading: Reading) -> Eye | None:
        """What the file states comes first. Where it contradicts itself, --eye decides."""
        given, stated = self._exam.eye, reading.stated_eyes
        said = ", but ".join(
            dict.fromkeys(f"{each.where} says {EYE_NAMES[each.eye]}" for each in reading.claims if each.eye)
        )
        if given and given not in stated and stated | {given} >= {"R", "L"} and given != "B":
            raise CannotBuild(f"--eye says {EYE_NAMES[given]}, but {said}. Nothing was written for it.")
        if len(stated) < 2:
            return reading.eye or given
        outcome = f"as of the {EYE_NAMES[given]}" if given else "without an eye; --eye decides"
        output.warn(f"{path.name}: The eye is in doubt: {said}. It is written {outcome}.")
        return given

    def _warn_of_identity(self, path: Path, reading: Reading) -> None:
        patient = self._exam.patient
        if found := [each for claim in reading.claims for each in identity.contradictions(claim, patient)]:
            output.warn(
                f"{path.name} MAY BE ANOTHER PATIENT'S. {' '.join(dict.fromkeys(found))} "
                f"It is written for {patient.display_name} ({patient.id}) as asked: check before you send it."
            )

    def _context(self, part: Part, profile: Profile, eye: Eye | None) -> Context:
        """A series for each class and eye, as in an exam."""
        first = (new_uid(), len(self._series) + 1, itertools.count(1))
        uid, number, instances = self._series.setdefault((part.sop_class, profile.modality, eye), first)
        exam = self._exam
        return Context(exam, profile, new_uid(), uid, number, next(instances), exam.started_at, eye)


def _pairs(readings: dict[Path, Reading], paths: list[Path]) -> dict[Path, Path]:
    """Each described file with its sidecar. A file that several name is left to none of them."""
    sidecars: dict[Path, list[Path]] = {}
    for path, reading in readings.items():
        if not reading.refers_to:
            continue
        if described := loose_files.described_by(path, reading.refers_to, paths):
            sidecars.setdefault(described, []).append(path)
        else:
            output.warn(f"{path.name}: It describes {reading.refers_to}, which is not beside it.")
    for described in (each for each, naming in sidecars.items() if len(naming) > 1):
        output.warn(f"{described.name}: Several files describe it, so it is paired with none of them.")
    return {described: naming[0] for described, naming in sidecars.items() if len(naming) == 1}


def _write_new(folder: Path, name: str, data: bytes) -> Path:
    """Under a name that no file has yet."""
    name, number = re.sub(r"[^\w.-]+", "_", name).lstrip(".-"), 1
    while True:
        path = folder / (f"{name}.dcm" if number == 1 else f"{name}-{number}.dcm")
        try:
            path.touch(exist_ok=False)
        except FileExistsError:
            number += 1
            continue
        try:
            path.write_bytes(data)
        except BaseException:
            path.unlink()
            raise
        return path
