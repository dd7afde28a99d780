"""Makes the data folder of the present format: `python -m tests.store.formats.make`.

Run it once for each new migration. The folder of a released format is never made again.
"""

import io
import shutil
import tarfile
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from PIL import Image

from importer.clinic.actor import COMMAND_LINE
from importer.clinic.patient_record import Demographics
from importer.store.database import migrations
from importer.workflow import accounts, correction, exams, patient_updates
from tests.workflow.safekeeping.bench import ANN, BOB, INSTRUMENTS, NOBODY, Bench

PASSWORD = "an invented password"


def fill(bench):
    """Ann has a finished exam under a merged ID and an open one; one of hers was corrected to Bob."""
    camera = INSTRUMENTS["camera"] | {"protocols": [{"scheme": "99TEST", "code": "F", "meaning": "Fundus"}]}
    peers = {"pacs": NOBODY | {"roles": ["archive", "commitment", "mpps"]}}
    site = bench.configure(instruments=INSTRUMENTS | {"camera": camera}, peers=peers, hl7={}).site
    accounts.add_user(site, COMMAND_LINE, "admin", "admin", PASSWORD)
    bench.exam(earlier := replace(ANN, id="TEST-OLD"))
    with bench.store.transaction():
        patient_updates.merge(site, COMMAND_LINE, earlier, Demographics(ANN))
    Image.linear_gradient("L").resize((64, 64)).save(picture := io.BytesIO(), "PNG")
    wrong = bench.exam(ANN, picture.getvalue(), "camera")
    correction.correct(site, COMMAND_LINE, wrong.id, exams.Choice(patient=BOB))
    bench.arrive()
    bench.start(ANN)
    bench.arrive()


def main():
    with tempfile.TemporaryDirectory() as folder:
        with closing(Bench(Path(folder) / "data")) as bench:
            fill(bench)
        shutil.rmtree(bench.data / "cache")
        with tarfile.open(Path(__file__).with_name(f"{len(migrations())}.tar.xz"), "w:xz") as archive:
            archive.add(bench.data, "data")


if __name__ == "__main__":
    main()
