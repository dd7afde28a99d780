"""Getting results into an archive: the appliance, and a script around DCMTK's programs."""

import os
import shutil
import signal
import subprocess
import time
from dataclasses import dataclass
from functools import partial

from benchmarks import results
from benchmarks.clinic import Clinic, Pages, on_folder
from benchmarks.figures import Figure, in_turn, seconds
from importer.clinic.exam import new_uid
from tests.clinic_setup import peer_table
from tests.peers.dcmtk import Storescp
from tests.peers.orthanc import Orthanc
from tests.peers.programs import require

_PAUSE = 0.3  # a technician's, before pressing a button


@dataclass
class Archive:
    """A receiver that each run finds newly started and empty."""

    label: str
    server: Storescp | Orthanc
    nodelay: bool = False

    def __enter__(self):
        for kept in ("storage", "received"):
            shutil.rmtree(self.server.folder / kept, ignore_errors=True)
        (self.server.folder / "received").mkdir()
        os.sync()  # or one side would pay for writing out what the other left in memory
        self.server.start()
        return self.server

    def __exit__(self, *_):
        self.server.stop()

    @property
    def peers(self):
        return {"pacs": peer_table(self.server, "archive")}

    def storescu(self, files, *options):
        server = self.server
        address = ["-aet", "EYE_AMI", "-aec", server.ae_title, server.host, str(server.port)]
        environment = os.environ | ({"TCP_NODELAY": "1"} if self.nodelay else {})
        subprocess.run([require("storescu"), *options, *address, *files], env=environment, check=True)


def _archives(folder, *options):
    return (
        Archive("storescp", Storescp(folder / "usual", options)),
        Archive("storescp, TCP_NODELAY=1", Storescp(folder / "quick", options, nodelay=True), nodelay=True),
        Archive("Orthanc", Orthanc(folder / "orthanc")),
    )


def backlog(folder):
    """500 small objects that waited out an outage, against one storescu call."""
    for archive, most in zip(_archives(folder), (0.1, 2, None), strict=True):
        home = archive.server.folder
        instruments = {"lensmeter": on_folder(home / "exports", "LEN")}
        with Clinic(home / "data", instruments=instruments, peers=archive.peers) as clinic:
            exam = clinic.examine("lensmeter", [results.lensometry(number) for number in range(250)])
            uids = clinic.finish(exam)
            assert len(uids) == 500
            ours = partial(_clear_backlog, clinic, Pages(clinic), exam, uids, archive)
            theirs = partial(_send_files, archive, clinic.files(exam), uids, "--required")
            # Without TCP_NODELAY the baseline is most of a minute of waiting, and the same each time.
            times = in_turn(7, ours, theirs) if archive.nodelay else (*in_turn(3, ours), theirs())
        yield Figure(f"To {archive.label}", *times, most)


def _clear_backlog(clinic, pages, exam, uids, archive):
    """From pressing Retry until the outbox has recorded the last answer."""
    page = pages.get(f"/exams/{exam}")
    pages.post(f"/exams/{exam}/send", page, peer="pacs", object=list(uids))
    clinic.await_rest()
    # Frozen while the archive starts, so that a retry of its own gets no head start.
    clinic.process.send_signal(signal.SIGSTOP)
    with archive as server:
        assert clinic.queued() == len(uids)
        started = time.perf_counter()
        clinic.process.send_signal(signal.SIGCONT)
        pages.post(f"/exams/{exam}/retry", page)
        clinic.await_delivery()
        took = time.perf_counter() - started
        assert server.uids() == uids
    return took


def _send_files(archive, files, uids, *options):
    with archive as server:
        took = seconds(archive.storescu, files, *options)
        assert server.uids() == uids
    return took


def photographs(folder):
    """200 JPEGs of 2 MB from folder to archive, against img2dcm for each and one storescu call."""
    files = _written(folder, map(results.photograph, range(200)))
    assert 2e6 <= files[0].stat().st_size < 2.2e6
    for archive, runs, most in zip(_archives(folder, "+xa"), (3, 1, 1), (1 / 3, None, 1 / 3), strict=True):
        ours = partial(_import, folder, files, "OP", archive)
        theirs = partial(_script, folder, files, "img2dcm", archive, "--propose-jpeg8")
        yield Figure(f"To {archive.label}", *in_turn(runs, ours, theirs), most)


def reports(folder):
    """50 visual field PDFs from folder to archive, against pdf2dcm for each and one storescu call."""
    files, archive = _written(folder, map(results.field_report, range(50))), _archives(folder)[0]
    ours = partial(_import, folder, files, "OPV", archive)
    yield Figure(
        f"To {archive.label}", *in_turn(3, ours, partial(_script, folder, files, "pdf2dcm", archive))
    )


def _written(folder, exports):
    (source := folder / "source").mkdir()
    for number, data in enumerate(exports):
        (source / f"{number:04}").write_bytes(data)
    return sorted(source.iterdir())


def _import(folder, files, modality, archive):
    """From the files' appearing in the folder of an open exam, through Finish, to the last answer."""
    home = folder / "ours"
    instruments = {"instrument": on_folder(home / "exports", modality)}
    with Clinic(home / "data", instruments=instruments, peers=archive.peers) as clinic, archive as server:
        exam = clinic.begin("instrument")
        clinic.await_rest()
        started = time.perf_counter()
        for file in files:
            (home / "exports" / file.name).hardlink_to(file)
        clinic.await_results(exam, len(files))
        uids = clinic.finish(exam)
        clinic.await_delivery()
        took = time.perf_counter() - started
        assert server.uids() == uids and len(uids) == len(files)
    shutil.rmtree(home)
    return took


def _script(folder, files, converter, archive, *options):
    (made := folder / "theirs").mkdir()
    patient = results.PATIENT
    keys = (f"PatientID={patient.id}", f"PatientName={patient.name}", f"StudyInstanceUID={new_uid()}")
    command = [require(converter), *(word for key in keys for word in ("--key", key))]
    with archive as server:
        started = time.perf_counter()
        for file in files:
            subprocess.run([*command, file, made / file.name], check=True)
        archive.storescu(sorted(made.iterdir()), "--required", *options)
        took = time.perf_counter() - started
        assert len(server.uids()) == len(files)
    shutil.rmtree(made)
    return took


def finish(folder):
    """From Finish to the last of 3 objects in the archive, against one storescu call for them."""
    cases = (
        ("Refraction, keratometry and report", "AR", [results.autorefraction], ()),
        ("3 JPEGs of 2 MB", "OP", [results.photograph] * 3, ("--propose-jpeg8",)),
    )
    for archive, most in zip(_archives(folder, "+xa"), (1, None, 1), strict=True):
        home = archive.server.folder
        instruments = {modality: on_folder(home / modality, modality) for _, modality, _, _ in cases}
        with Clinic(home / "data", instruments=instruments, peers=archive.peers) as clinic, archive:
            for label, modality, makers, options in cases:
                finished = []
                ours = partial(_finish, clinic, archive, modality, makers, finished)
                theirs = partial(_send_again, clinic, archive, finished, options)
                yield Figure(f"{label} to {archive.label}", *in_turn(5, ours, theirs), most)


def _finish(clinic, archive, instrument, makers, finished):
    exam = clinic.examine(instrument, [make(3 * len(finished) + n) for n, make in enumerate(makers)])
    time.sleep(_PAUSE)
    started = time.perf_counter()
    uids = clinic.finish(exam)
    clinic.await_delivery()
    took = time.perf_counter() - started
    assert len(uids) == 3 and uids <= archive.server.uids()
    finished.append((exam, uids))
    return took


def _send_again(clinic, archive, finished, options):
    (exam, uids), server = finished[-1], archive.server
    for uid in uids:
        server.delete(uid) if isinstance(server, Orthanc) else next(server.received.glob(f"*.{uid}")).unlink()
    time.sleep(_PAUSE)
    took = seconds(archive.storescu, clinic.files(exam), "--required", *options)
    assert uids <= server.uids()
    return took
