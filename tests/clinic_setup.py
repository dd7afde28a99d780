"""A running appliance for tests, and a client of its API.

data = write_settings(tmp_path / "data", instruments={"perimeter": on_folder(tmp_path)}, peers={...})
with Appliance(data) as appliance:
    api = Api.of(appliance)
"""

import json
import signal
import subprocess
import sys
import urllib.error
import urllib.request
from contextlib import closing
from pathlib import Path

import tomlkit

from importer.clinic.actor import COMMAND_LINE
from importer.workflow import accounts
from importer.workflow.site import Site
from tests.waiting import free_port, until

_HTTP = urllib.request.build_opener(urllib.request.ProxyHandler({}))
ROOT = Path(__file__).resolve().parents[1]


def write_settings(data, **tables):
    """importer.toml from its tables, with the pages on a free port."""
    data.mkdir(parents=True, exist_ok=True)
    tables["web"] = {"listen": f"127.0.0.1:{free_port()}"} | tables.get("web", {})
    tables["store"] = {"low_disk_mb": 0} | tables.get("store", {})
    (data / "importer.toml").write_text(tomlkit.dumps(tables), encoding="utf-8")
    return data


def on_folder(folder, modality="OPV", **settings):
    """The table of an instrument that exports to this folder, which is made."""
    folder.mkdir(parents=True, exist_ok=True)
    return {"modality": modality, "folder": str(folder), "settle_seconds": 0.05} | settings


def peer_table(server, *roles, **settings):
    return {"host": "127.0.0.1", "port": server.port, "ae_title": server.ae_title, "roles": roles} | settings


class ApiError(AssertionError):
    def __init__(self, status, message):
        super().__init__(f"{status}: {message}")
        self.status, self.message = status, message


class Api:
    def __init__(self, url, token):
        self.url, self.token = url, token

    @classmethod
    def of(cls, appliance):
        return cls(appliance.url, accounts.add_token(appliance.site, COMMAND_LINE, "tests"))

    def get(self, path):
        return self._ask(path, None)

    def post(self, path, **body):
        return self._ask(path, json.dumps(body).encode())

    def _ask(self, path, body):
        headers = {"Authorization": f"Bearer {self.token}", "Content-Type": "application/json"}
        try:
            with _HTTP.open(
                urllib.request.Request(f"{self.url}/api/v1{path}", body, headers), timeout=60
            ) as answer:
                return json.load(answer)
        except urllib.error.HTTPError as error:
            with error:
                raise ApiError(error.code, json.load(error)["error"]) from None

    def item(self, instrument, patient_id):
        """The patient's first item of today."""

        def found():
            items = self.get(f"/worklist?instrument={instrument}")["items"]
            return next((each for each in items if each["patient_id"] == patient_id), None)

        return until(found)

    def start(self, instrument, patient_id, **body):
        return self.post(
            "/exams", instrument=instrument, items=[self.item(instrument, patient_id)["id"]], **body
        )

    def exam_when(self, exam, condition):
        """The exam, once the condition holds for it."""
        return until(lambda: condition(now := self.get(f"/exams/{exam['id']}")) and now)

    def with_captures(self, exam, count=1):
        return self.exam_when(exam, lambda now: len(now["captures"]) == count)

    def delivered(self, exam, **states):
        """Once each named peer's deliveries, of which there must be one, are all in its state."""

        def arrived(now):
            told = [each["deliveries"] for each in now["objects"]]
            return all(
                {each[peer] for each in told if peer in each} == {state} for peer, state in states.items()
            )

        return self.exam_when(exam, arrived)

    def inbox(self, count=1):
        """Once it holds this many captures."""
        return until(lambda: len(found := self.get("/inbox")["captures"]) == count and found)


class Serve:
    """The `serve` command as a process, with `.api`. Also a context manager. Its output is in `.log`."""

    def __init__(self, data, environment=None):
        self.data, self.log, self._environment = data, data.with_name(f"{data.name}.log"), environment
        with closing(Site.open(data)) as site:
            token = accounts.add_token(site, COMMAND_LINE, "tests")
            self.url = f"http://{site.settings.web.listen}"
        self.api = Api(self.url, token)
        self.process = None

    def start(self):
        command = [sys.executable, "-m", "importer", "serve", "--data", str(self.data)]
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(command, cwd=ROOT, stdout=log, stderr=log, env=self._environment)
        until(lambda: self.process.poll() is not None or self._is_ready())
        assert self.process.poll() is None, self.log.read_text()

    def _is_ready(self):
        try:
            _HTTP.open(f"{self.url}/healthz", timeout=30).close()
        except OSError:
            return False
        return True

    def stop(self, how=signal.SIGTERM):
        """The exit status."""
        self.process.send_signal(how)
        return self.process.wait(60)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop(signal.SIGKILL)
