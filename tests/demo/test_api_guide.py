"""docs/api.md, held against the running demo."""

import os
import random
import re
import subprocess
import sys

from importer.demo import clinic
from importer.demo.exports import refraction
from tests.clinic_setup import ROOT, Api
from tests.peers.programs import require

GUIDE = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")


def keys(value):
    if isinstance(value, dict):
        return set(value).union(*(keys(inner) for key, inner in value.items() if key != "deliveries"))
    return set().union(*map(keys, value)) if isinstance(value, list) else set()


def test_the_example_runs_and_every_route_and_key_is_described(tmp_path):
    require("curl"), require("jq")
    (tmp_path / "lenses.xml").write_bytes(refraction.lensometry(random.Random(1)))
    (program := tmp_path / "eyecare-importer").write_text(f'#!/bin/sh\n"{sys.executable}" -m importer "$@"\n')
    program.chmod(0o755)
    with clinic.running(tmp_path / "data", 0) as practice:
        appliance = practice.appliance
        given = {"DIR": str(tmp_path / "data"), "URL": appliance.url, "no_proxy": "127.0.0.1"}
        given |= {"PATH": f"{tmp_path}:{os.environ['PATH']}", "PYTHONPATH": str(ROOT)}
        script = re.search(r"```sh\n(.*?)```", GUIDE, re.DOTALL)[1] + 'echo "$EXAM"'
        printed = subprocess.check_output(
            ["sh", "-ec", script], cwd=tmp_path, env=os.environ | given, timeout=200
        )
        status, exam_id = printed.decode().split()
        assert status == "completed"

        api = Api.of(appliance)
        (tmp_path / "data/instrument-exports/lensmeter/late.txt").write_text("Too late\n")
        answers = [api.get(f"/exams/{exam_id}"), api.get("/worklist?instrument=lensmeter"), api.inbox()]
        assert {key for key in keys(answers) if f"`{key}`" not in GUIDE} == set()
        routes = {
            f"{method} {re.sub('<.*>', 'ID', rule.rule.removeprefix('/api/v1'))}"
            for rule in appliance.app.url_map.iter_rules()
            for method in rule.methods - {"HEAD", "OPTIONS"}
            if rule.rule.startswith("/api/")
        }
        assert routes == set(re.findall(r"### `(.*)`", GUIDE))
