import io
from dataclasses import replace

import pytest
from PIL import Image

from importer.clinic.actor import COMMAND_LINE
from importer.network.listener import Listener
from importer.workflow import correction, exams, placing
from importer.workflow.delivery.commitment import take_report
from importer.workflow.safekeeping import rebuild, restore
from importer.workflow.safekeeping.progress import Progress
from tests.clinic_setup import peer_table
from tests.peers.faulty import FaultyArchive
from tests.peers.orthanc import Orthanc
from tests.waiting import until
from tests.workflow.safekeeping.bench import BOB, NOBODY


@pytest.fixture
def pacs():
    with FaultyArchive() as archive:
        yield archive


def keep_a_month(bench, pacs, roles=("archive", "commitment"), others=None, days=30, **settings):
    store = {"retention_days": days} if days else {}
    bench.configure(peers={"pacs": peer_table(pacs, *roles, **settings)} | (others or {}), store=store).tick()


def committed(bench, exam):
    """Its files, once the archive has committed them."""
    bench.deliver("pacs")
    until(lambda: {m.state for m in bench.store.outbox.of_exam(exam.id) if m.peer == "pacs"} == {"committed"})
    return bench.paths(exam)


def kept(paths):
    return [path.exists() for path in paths]


def test_orthanc_is_asked_again_and_only_what_it_still_holds_is_removed(bench, tmp_path):
    with Orthanc(tmp_path / "orthanc") as orthanc:
        keep_a_month(bench, orthanc)
        site = bench.site
        listener = Listener(
            "127.0.0.1", orthanc.report_port, "EYE_AMI", [site.peer("pacs")], lambda r: take_report(site, r)
        )
        listener.start()
        try:
            held, lost = bench.exam(), bench.exam(BOB)
            held_files, lost_files = committed(bench, held), committed(bench, lost)
            orthanc.delete(gone := bench.objects(lost)[0].uid)
            bench.tick(days=29)
            assert all(kept(held_files))

            assert bench.tick(days=2) == {}

            assert not any(kept(held_files)) and all(kept(lost_files))
            committed(bench, lost)
            assert gone in orthanc.uids()
        finally:
            listener.stop()


def test_what_was_removed_is_not_missed_by_scrub_backup_restore_or_rebuild(bench, spare, pacs, tmp_path):
    keep_a_month(bench, pacs)
    committed(bench, exam := bench.exam())
    bench.back_up(tmp_path / "backup")
    bench.tick(days=31)
    (capture,) = bench.store.captures.of_exam(exam.id)
    assert [(each.state, each.file) for each in bench.objects(exam)] == [("released", None)] * 2
    assert bench.store.objects.capture_is_removed(capture)
    assert bench.store.db.value("SELECT exam_id FROM audit WHERE action = 'remove'") == exam.id
    bench.assert_whole()
    assert bench.back_up(tmp_path / "backup").damaged.count == 0
    restore.run(tmp_path / "backup", spare.data, COMMAND_LINE, spare.clock.now(), Progress())
    assert rebuild.run(spare.data, COMMAND_LINE, Progress()).queued == 0
    spare.open().assert_whole()
    assert not [*spare.data.rglob("*.dcm"), *spare.data.rglob("*.bin")]


def test_nothing_is_removed_by_default(bench, pacs):
    keep_a_month(bench, pacs, days=None)
    files = committed(bench, bench.exam())
    assert bench.tick(days=9000) == {}
    assert all(kept(files))


@pytest.mark.parametrize("roles", [("key-objects", "commitment"), ("archive",)])
def test_only_an_archives_commitment_counts(bench, pacs, roles):
    keep_a_month(bench, pacs, roles)
    files = bench.paths(bench.exam())
    bench.deliver("pacs")
    assert len(pacs.objects) == 2
    assert "Nothing is removed" in bench.tick(days=31)["retention"]
    assert all(kept(files))


@pytest.mark.parametrize("silence", ["false-success", "down"])
def test_an_earlier_commitment_is_not_enough(bench, pacs, silence):
    keep_a_month(bench, pacs)
    files = committed(bench, bench.exam())
    keep_a_month(bench, pacs, timeout_seconds=0.5, commitment_seconds=0.1)
    pacs.stop() if silence == "down" else setattr(pacs, "commit_behaviour", silence)
    assert "pacs" in bench.tick(days=31)["retention"]
    assert all(kept(files))


def test_nothing_goes_while_another_peer_is_owed_it(bench, pacs):
    keep_a_month(bench, pacs, others={"emr": NOBODY | {"roles": ["key-objects"]}})
    files = committed(bench, bench.exam())
    bench.tick(days=31)
    assert all(kept(files))


def test_a_lossy_copy_does_not_count(bench, pacs):
    keep_a_month(bench, pacs, compression="jpeg-baseline")
    Image.linear_gradient("L").save(picture := io.BytesIO(), "PNG")
    files = committed(bench, exam := bench.exam(data=picture.getvalue(), instrument="camera"))
    (message,) = bench.store.outbox.of_exam(exam.id)
    bench.store.outbox.set_lossy(message, False)  # as a later, exact sending does
    bench.tick(days=31)
    assert kept(files) == [True, True]


def test_a_capture_stays_while_it_holds_something_that_no_archive_has(bench, pacs):
    keep_a_month(bench, pacs)
    exam = bench.start()
    bench.arrive()
    files = committed(bench, bench.finish(exam, rejected=[bench.objects(exam)[0].uid]))
    in_the_inbox = bench.data / bench.arrive().file.path
    bench.tick(days=31)
    assert kept([*files, in_the_inbox]) == [True, False, True]
    bench.assert_whole()


def test_a_correction_during_the_request_keeps_everything(bench, pacs):
    keep_a_month(bench, pacs)
    files, report_on = committed(bench, exam := bench.exam()), pacs.report_on

    def corrected_meanwhile(request):
        correction.correct(bench.site, COMMAND_LINE, exam.id, exams.Choice(patient=BOB))
        return report_on(request)

    pacs.report_on = corrected_meanwhile
    assert bench.tick(days=31) == {}
    assert bench.site.exam(exam.id).corrected_by and all(kept(files))


@pytest.mark.parametrize("while_switched_off", [False, True])
@pytest.mark.parametrize("set_right", [False, True])
def test_a_jump_of_the_clock_makes_nothing_older(bench, pacs, while_switched_off, set_right):
    keep_a_month(bench, pacs)
    files = committed(bench, bench.exam())
    bench.clock.jump(days=3650)
    if while_switched_off:
        bench.open()
    bench.tick(days=1)
    if set_right:
        bench.clock.jump(days=-3650)
    bench.tick(days=28)
    assert all(kept(files))
    bench.tick(days=3)
    assert not any(kept(files))


def test_an_exam_dated_by_a_clock_that_was_years_behind_is_not_old(bench, pacs):
    keep_a_month(bench, pacs)
    committed(bench, bench.exam())
    bench.clock.jump(days=-3650)
    files = committed(bench, bench.exam())
    bench.clock.jump(days=3650)
    bench.tick(days=2)
    assert all(kept(files))


def test_a_sidecar_goes_only_with_the_capture_that_it_describes(bench, pacs):
    keep_a_month(bench, pacs)
    files = []
    for rejections in (0, 1):
        sidecar, exam = bench.arrive(b"about the next one"), bench.start()
        placing.save(bench.site, replace(bench.arrive(), sidecar_id=sidecar.id))
        committed(bench, bench.finish(exam, rejected=[each.uid for each in bench.objects(exam)[:rejections]]))
        files.append(bench.data / sidecar.file.path)
    bench.tick(days=31)
    assert kept(files) == [False, True]
    bench.assert_whole()
