"""The real `serve` as a process, with a technician at its pages and a view into its index."""

import contextlib
import http.client
import itertools
import os
import re
import sqlite3
import threading
import time
from collections import Counter
from pathlib import Path
from urllib.parse import urlencode

from benchmarks.figures import wait
from benchmarks.results import PATIENT
from importer.clinic.actor import COMMAND_LINE
from importer.store.folder import DATABASE_NAME
from importer.workflow import accounts
from importer.workflow.site import Site
from tests.clinic_setup import Serve, write_settings

USER, PASSWORD = "bench", "only for measuring"
_names = itertools.count()


def on_folder(folder, modality, **settings):
    """The table of an instrument with the default settings, whose results are of the right eye."""
    folder.mkdir(parents=True, exist_ok=True)
    return {"modality": modality, "folder": str(folder), "laterality": "R"} | settings


class Clinic(Serve):
    def __init__(self, data, **tables):
        super().__init__(write_settings(data, **tables))
        self._instruments = tables["instruments"]
        with contextlib.closing(Site.open(data)) as site:
            accounts.add_user(site, COMMAND_LINE, USER, "admin", PASSWORD)
        self._index = sqlite3.connect(data / DATABASE_NAME, check_same_thread=False)
        self._lock = threading.Lock()

    def __exit__(self, *_):
        self._index.close()
        super().__exit__()

    def rows(self, sql, *values):
        """Asking the API this often would be a load of its own."""
        with self._lock:
            return self._index.execute(sql, values).fetchall()

    def count(self, where, *values):
        return self.rows(f"SELECT count(*) FROM {where}", *values)[0][0]

    def queued(self):
        return self.count("outbox WHERE state = 'queued'")

    def begin(self, instrument):
        patient = {"id": PATIENT.id, "name": PATIENT.name, "birth_date": str(PATIENT.birth_date)}
        return self.api.post("/exams", instrument=instrument, patient=patient)["id"]

    def folder(self, instrument):
        return Path(self._instruments[instrument]["folder"])

    def export(self, instrument, data):
        (self.folder(instrument) / f"export-{next(_names):06}").write_bytes(data)

    def await_results(self, exam, count):
        def joined():
            assert not self.count("captures WHERE state IN ('unassigned', 'held', 'unreadable')")
            return self.count("captures WHERE exam_id = ?", exam) == count

        wait(joined)

    def examine(self, instrument, results):
        """An open exam, once it has these results."""
        exam = self.begin(instrument)
        for data in results:
            self.export(instrument, data)
        self.await_results(exam, len(results))
        return exam

    def finish(self, exam):
        """The UIDs of its objects."""
        return {each["uid"] for each in self.api.post(f"/exams/{exam}/finish")["objects"]}

    def await_delivery(self):
        wait(lambda: not self.queued(), every=0.002)
        assert not self.count("outbox WHERE state = 'failed'")

    def files(self, exam):
        paths = self.rows("SELECT json_extract(body, '$.file.path') FROM objects WHERE exam_id = ?", exam)
        return [self.data / path for (path,) in paths]

    def _processes(self):
        """`serve` and its decoder workers, each as its ID and the fields of `stat` after the name."""
        for file in Path("/proc").glob("[0-9]*/stat"):
            with contextlib.suppress(OSError):
                fields = file.read_text().rpartition(")")[2].split()
                if str(self.process.pid) in (file.parent.name, fields[1]):
                    yield file.parent.name, fields

    def workers(self):
        return len(list(self._processes())) - 1

    def megabytes(self):
        """What is resident of all its processes, with a library that they share counted once."""
        resident = Counter()
        for pid, _ in self._processes():
            resident |= _resident_kilobytes(pid)  # the larger of each
        return resident.total() * 1024 / 1e6

    def summed_megabytes(self):
        """As `ps` would have it: a shared library counts for each process."""
        return sum(_resident_kilobytes(pid).total() for pid, _ in self._processes()) * 1024 / 1e6

    def cpu_seconds(self):
        """Workers that have ended count too."""
        return sum(sum(map(int, each[11:15])) for _, each in self._processes()) / os.sysconf("SC_CLK_TCK")

    def await_rest(self):
        """Until it has done what it does after a start, as it has long before a patient comes."""

        def rests():
            before = self.cpu_seconds()
            time.sleep(0.25)
            return self.cpu_seconds() - before < 0.025

        wait(rests)


def _resident_kilobytes(pid):
    """The process's own memory, and that of each file which it maps."""
    found = Counter()
    for line in Path(f"/proc/{pid}/smaps").read_text().splitlines():
        key, *values = line.split()
        if not key.endswith(":"):
            file = values[-1] if values[-1].startswith("/") else pid
        elif key == "Rss:":
            found[file] += int(values[0])
        elif key == "Anonymous:":
            found[file] -= int(values[0])
            found[pid] += int(values[0])
    return found


class Pages:
    """A browser's requests over one connection, without its rendering. Signs in, unless given a cookie."""

    def __init__(self, clinic, cookie=""):
        self._connection = http.client.HTTPConnection(clinic.url.removeprefix("http://"), timeout=300)
        self.cookie, self._used_at = cookie, 0
        if not cookie:
            self.post("/sign-in", self.get("/sign-in"), name=USER, password=PASSWORD)

    def get(self, path, headers=()):
        return self._ask("GET", path, None, dict(headers), (200,)).decode(errors="replace")

    def post(self, path, page, **fields):
        """A form of this page."""
        fields["csrf_token"] = re.search(r'name="csrf_token" value="([^"]+)"', page)[1]
        headers = {"Content-Type": "application/x-www-form-urlencoded"}
        self._ask("POST", path, urlencode(fields, doseq=True), headers, (302, 303))

    def _ask(self, method, path, body, headers, expected):
        if time.monotonic() - self._used_at > 5:
            self._connection.close()  # the server is about to, and a browser would connect again
        self._connection.request(method, path, body, headers | {"Cookie": self.cookie})
        answer = self._connection.getresponse()
        content, self._used_at = answer.read(), time.monotonic()
        assert answer.status in expected, f"{path}: {answer.status}"
        for cookie in answer.headers.get_all("Set-Cookie", ()):
            if cookie.startswith("eyecare_"):
                self.cookie = cookie.partition(";")[0]
        return content
