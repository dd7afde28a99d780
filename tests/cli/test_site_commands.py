"""`token`, `user`, `protocols`, `worklist` and `check`."""

import json
from contextlib import closing
from datetime import date

import pytest

from importer.demo.patients import todays_items
from importer.demo.peers import WorklistServer
from importer.workflow import accounts
from importer.workflow.site import Site
from tests.clinic_setup import on_folder, peer_table, write_settings


@pytest.fixture
def data(tmp_path, run, monkeypatch):
    monkeypatch.setenv("EYECARE_IMPORTER_DATA", str(tmp_path / "data"))
    return tmp_path / "data"


@pytest.fixture
def schedule(data, tmp_path):
    with WorklistServer(lambda: todays_items(date.today())) as server:
        instruments = {"perimeter": on_folder(tmp_path / "exports")}
        write_settings(data, peers={"schedule": peer_table(server, "worklist")}, instruments=instruments)
        yield server


def signs_in(data, name, password):
    with closing(Site.open(data)) as site:
        return accounts.check_password(site, name, password, "") is not None


def test_token_prints_only_a_token_even_before_the_first_serve(run, data):
    done = run("token", "record system")
    with closing(Site.open(data)) as site:
        holder = accounts.token_holder(site, done.out.removesuffix("\n"), "")
    assert (holder.name, holder.role, done.err) == ("record system", "technician", "")


def test_users_are_managed_from_a_pipe(run, data):
    assert run("user", "add", "[red]Zoë", "--role", "admin", stdin=" pässword one\r\n".encode()).status == 0
    assert signs_in(data, "[red]Zoë", " pässword one")
    assert run("user", "add", "tech", stdin=b"password two").status == 0
    assert run("user", "passwd", "tech", stdin=b"password three\n").status == 0
    assert signs_in(data, "tech", "password three")
    assert run("user", "list").out.split()[-4:] == ["[red]Zoë", "admin", "tech", "technician"]
    assert run("user", "remove", "tech").status == 0
    assert run("user", "remove", "tech").status == run("user", "passwd", "tech").status == 2
    refused = run("user", "remove", "[red]Zoë")
    assert refused.status == 1
    assert "only admin" in refused.err


@pytest.mark.parametrize(
    ("piped", "words"), [(b"", "No password"), (b"short\n", "at least"), (b"\xff" * 9, "UTF-8")]
)
def test_an_unusable_password_adds_nobody(run, data, piped, words):
    done = run("user", "add", "tech", stdin=piped)
    assert done.status == 2
    assert words in done.err
    assert run("user", "list").out == ""


def test_protocols_go_in_before_the_first_serve_and_come_out_the_same(run, data, tmp_path):
    table, copy = tmp_path / "table.csv", tmp_path / "copy.csv"
    table.write_bytes("Scheme;Code;Meaning\r\n99X;007;Périmétrie\r\n".encode("utf-16"))
    assert "1 new" in run("protocols", "import", "perimeter", table).out
    assert run("protocols", "export", "perimeter").out.splitlines() == [
        "scheme,code,meaning",
        "99X,007,Périmétrie",
    ]
    run("protocols", "export", "perimeter", copy)
    assert "1 unchanged" in run("protocols", "import", "perimeter", copy).out


def test_a_bad_table_or_instrument_is_refused(run, schedule, tmp_path):
    (table := tmp_path / "table.csv").write_text("scheme,code,meaning\n99X,1,Good\n99X,,No code\n")
    done = run("protocols", "import", "perimeter", table)
    assert done.status == 1
    assert "Line 3" in done.err
    assert "Good" not in run("protocols", "export", "perimeter").out
    assert run("protocols", "import", "toaster", table).status == 2


@pytest.mark.parametrize(
    ("query", "numbers"),
    [
        ((), [1001, 1002, 1003, 1008]),
        (("--patient-id", "DEMO-1004"), [1004, 1004]),
        (("--patient-name", "Müs"), [1003, 1003]),
        (("--date", "2001-01-01..2001-01-02"), []),
    ],
)
def test_worklist_asks_the_broad_or_the_patient_query(run, schedule, query, numbers):
    items = json.loads(run("worklist", "perimeter", "--json", *query).out)["items"]
    assert [each["patient_id"] for each in items] == [f"DEMO-{n}" for n in numbers]


def test_worklist_shows_a_patient_on_one_line_of_a_pipe(run, schedule):
    (line,) = (each for each in run("worklist", "perimeter").out.splitlines() if "DEMO-1001" in each)
    assert "Example, Alice" in line
    assert line.endswith("Tape the upper lid if it droops.")


def test_a_failed_query_is_not_an_empty_list(run, schedule):
    schedule.stop()
    done = run("worklist", "perimeter", "--json")
    assert (done.status, done.out) == (1, "")
    assert f"127.0.0.1:{schedule.port}" in done.err


def test_check_passes_and_then_names_each_fault(run, schedule, tmp_path):
    done = run("check")
    assert done.status == 0, done.out
    schedule.stop()
    (tmp_path / "exports").rmdir()
    done = run("check")
    assert done.status == 1
    faulty = {line.split()[1].rstrip(",") for line in done.out.splitlines() if line.startswith("FAULT")}
    assert faulty == {"perimeter", "schedule"}


@pytest.mark.parametrize(
    "command", [("check",), ("worklist", "x"), ("user", "list"), ("protocols", "export", "x")]
)
def test_a_mistyped_folder_is_a_wrong_call_and_is_not_made(run, data, command):
    assert run(*command).status == 2
    assert not data.exists()


def test_wrong_settings_are_named(run, data):
    write_settings(data, site={"ae_titel": "X"})
    done = run("check")
    assert done.status == 2
    assert '"ae_title"' in done.err
