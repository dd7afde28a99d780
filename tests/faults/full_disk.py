"""A disk that fills during an exam, and is given room again without a restart. Run by test_serving.py."""

import random
import sys
from pathlib import Path

import pytest

from tests.clinic_setup import ApiError, peer_table, write_settings
from tests.faults.disk import Disk
from tests.faults.instruments import Exporter, Printer, Spooler
from tests.faults.service import Service
from tests.peers.faulty import FaultyArchive
from tests.waiting import until


def main(folder, archive):
    disk, rng = Disk(folder / "disk"), random.Random(1)
    exporter, printer, spooler = Exporter(folder / "exports"), Printer(), Spooler()
    data = write_settings(
        disk.folder / "data",
        lpd={"listen": f"127.0.0.1:{spooler.port}"},
        peers={"pacs": peer_table(archive, "archive", "commitment")},
        instruments={
            "exporter": exporter.settings | {"after_import": "delete"},
            "printer": printer.settings,
            "spooler": spooler.settings,
        },
    )
    with Service(data, folder / "serve.log") as service:
        api = service.api
        exam = api.post("/exams", instrument="spooler", patient={"id": "1", "name": "Invented"})
        assert spooler.export(rng).acknowledged
        api.with_captures(exam)

        disk.fill()
        assert not spooler.export(rng).acknowledged
        assert not printer.export(rng).acknowledged
        waiting = exporter.export(rng)
        until(lambda: "A file from" in service.log.read_text())
        assert [each.read_bytes() for each in exporter.folder.iterdir()] == [waiting.data]
        with pytest.raises(ApiError, match=r"503: .*(space|full)"):
            api.post(f"/exams/{exam['id']}/finish")
        assert api.get(f"/exams/{exam['id']}")["status"] == "open"

        disk.make_room()
        assert {each["instrument"] for each in api.inbox(2)} == {"exporter", "printer"}
        until(lambda: not any(exporter.folder.iterdir()))
        api.post(f"/exams/{exam['id']}/finish")
        assert {
            each["uid"] for each in api.delivered(exam, pacs="committed")["objects"]
        } == archive.objects.keys()

        # After a power cut it must come up all the same, since its pages are what tells of the disk.
        service.kill()
        disk.fill()
        service.start()
        assert len(api.inbox(2)) == 2


if __name__ == "__main__":
    with FaultyArchive() as pacs:
        main(Path(sys.argv[1]), pacs)
