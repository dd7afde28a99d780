import sys
import threading
import tracemalloc
from dataclasses import replace

import pytest
from pydicom import dcmread
from pydicom.uid import (
    ExplicitVRLittleEndian,
    ImplicitVRLittleEndian,
    JPEGBaseline8Bit,
    SecondaryCaptureImageStorage,
)
from pynetdicom import evt

from importer.network.peer import Outcome, PeerError
from importer.network.storage import send
from tests.network.sending import outcomes, recode, results, stored
from tests.peers.dcmtk import Storescp
from tests.peers.faulty import FaultyArchive
from tests.peers.process import peer_for


def test_files_reach_orthanc_as_they_are(orthanc, tmp_path):
    objects = [stored(tmp_path, size=size) for size in (2, 16_000, 3_000_000)]
    sent = outcomes(peer_for(orthanc), objects, recode=None)
    assert sent == [Outcome("done", syntax=ExplicitVRLittleEndian)] * 3
    assert [orthanc.fetch(one.uid) for one in objects] == [dcmread(one.path) for one in objects]


def test_objects_of_every_length_around_a_fragment_arrive_whole(tmp_path):
    objects = [stored(tmp_path, size=size) for size in range(3700, 4100, 2)]
    with Storescp(tmp_path / "scp", ["-pdu", "4096"]) as receiver:
        assert results(peer_for(receiver), objects) == ["done"] * len(objects)
        for one in objects:
            assert receiver.fetch(one.uid).EncapsulatedDocument == dcmread(one.path).EncapsulatedDocument


def test_falls_back_to_implicit_vr(tmp_path):
    one = stored(tmp_path)
    with Storescp(tmp_path / "scp", ["+xi"]) as receiver:
        assert outcomes(peer_for(receiver), [one]) == [Outcome("done", syntax=ImplicitVRLittleEndian)]
        arrived = receiver.fetch(one.uid)
    assert arrived.file_meta.TransferSyntaxUID == ImplicitVRLittleEndian
    assert arrived.PatientName == "Müster^Jürgen"


def test_the_preferred_syntax_wins_over_the_stored_one(archive, tmp_path):
    one = replace(stored(tmp_path), syntaxes=(ImplicitVRLittleEndian, ExplicitVRLittleEndian))
    assert results(peer_for(archive), [one]) == ["done"]
    assert archive.objects[one.uid].file_meta.TransferSyntaxUID == ImplicitVRLittleEndian


def test_a_refused_class_does_not_stop_the_rest(archive, tmp_path):
    archive.refused_classes = {SecondaryCaptureImageStorage}
    picture, document = stored(tmp_path, SecondaryCaptureImageStorage), stored(tmp_path)
    refused, done = outcomes(peer_for(archive), [picture, document])
    assert (refused.result, done.result) == ("refused", "done")
    assert "does not accept Secondary Capture Image objects." in refused.detail
    assert results(peer_for(archive), [picture]) == ["refused"]


def test_refused_syntaxes_are_named(archive, tmp_path):
    archive.syntaxes = [JPEGBaseline8Bit]
    (outcome,) = outcomes(peer_for(archive), [stored(tmp_path)])
    assert outcome.result == "refused"
    assert "as Explicit VR Little Endian or Implicit VR Little Endian" in outcome.detail


def test_statuses_are_told_apart(archive, tmp_path):
    expected = {0xB000: "warning", 0xB007: "warning", 0xA700: "retry", 0xA7FF: "retry", 0x0213: "retry"}
    expected |= {0xA900: "refused", 0xC000: "refused", 0x0122: "refused", 0x0000: "done"}
    archive.script = list(expected)
    assert results(peer_for(archive), [stored(tmp_path) for _ in expected]) == list(expected.values())


@pytest.mark.parametrize(("fault", "said"), [("abort", "broke off"), ("silent", "did not answer within 1 s")])
def test_a_break_in_mid_batch_retries_the_object_in_flight_and_ends(archive, tmp_path, fault, said):
    archive.script = ["ok", fault]
    done, broken = outcomes(peer_for(archive, timeout=1), [stored(tmp_path) for _ in range(4)])
    assert (done.result, broken.result) == ("done", "retry")
    assert said in broken.detail


def test_a_second_answer_is_not_taken_for_the_next_objects(tmp_path):
    class Repeating(FaultyArchive):
        def store(self, event):
            answer = event.assoc.dimse.send_msg
            event.assoc.dimse.send_msg = lambda *message: (answer(*message), answer(*message))
            return super().store(event)

    with Repeating() as archive:
        archive.script = ["ok", 0xC000]
        assert results(peer_for(archive), [stored(tmp_path), stored(tmp_path)]) == ["done", "retry"]


def test_unreadable_files_are_refused_one_by_one(archive, tmp_path):
    gone, empty, swapped, good = (stored(tmp_path) for _ in range(4))
    gone.path.unlink()
    empty.path.write_bytes(b"")
    swapped.path.write_bytes(good.path.read_bytes())
    for syntax in (ExplicitVRLittleEndian, ImplicitVRLittleEndian):
        archive.syntaxes = [syntax]
        assert results(peer_for(archive), [gone, empty, swapped, good]) == ["refused"] * 3 + ["done"]
    assert archive.attempts == [good.uid] * 2


def test_a_failed_conversion_is_refused_without_quoting_the_object(archive, tmp_path):
    def failing(path, syntax):
        raise ValueError("Müster")

    archive.syntaxes = [ImplicitVRLittleEndian]
    (outcome,) = outcomes(peer_for(archive), [stored(tmp_path)], failing)
    assert outcome.result == "refused"
    assert "Müster" not in outcome.detail


def test_no_association_raises(archive, tmp_path):
    archive.stop()
    with pytest.raises(PeerError, match="refused the connection"):
        results(peer_for(archive), [stored(tmp_path)])
    archive.start()
    assert results(peer_for(archive), [stored(tmp_path)]) == ["done"]


def test_more_classes_than_an_association_holds_are_left_for_the_next(archive, tmp_path):
    one = stored(tmp_path)
    objects = [replace(one, sop_class=f"2.25.{number}") for number in range(70)]
    assert results(peer_for(archive), objects) == ["refused"] * 63


def test_a_large_file_is_streamed(tmp_path):
    one = stored(tmp_path, size=20_000_000)
    with Storescp(tmp_path / "scp") as receiver:
        tracemalloc.start()
        try:
            assert results(peer_for(receiver), [one]) == ["done"]
            assert tracemalloc.get_traced_memory()[1] < 2_000_000
        finally:
            tracemalloc.stop()


def test_a_peer_that_stops_reading_times_out(tmp_path):
    resume = threading.Event()

    class Stalling(FaultyArchive):
        def offer(self, entity):
            def stall(event):
                if event.assoc.is_established:
                    resume.wait()

            return [*super().offer(entity), (evt.EVT_DATA_RECV, stall)]

    with Stalling() as archive:
        try:
            (outcome,) = outcomes(peer_for(archive, timeout=1), [stored(tmp_path, size=30_000_000)])
        finally:
            resume.set()
    assert outcome.result == "retry"
    assert "did not answer" in outcome.detail


def test_no_thread_is_there_to_take_a_response(tmp_path):
    """pynetdicom's reactor takes one in some thousands, and more when threads switch often."""
    one, usual, before = stored(tmp_path), sys.getswitchinterval(), set(threading.enumerate())
    with Storescp(tmp_path / "scp", ["--ignore"]) as receiver:
        sys.setswitchinterval(1e-6)
        try:
            seen = [
                (outcome.result, set(threading.enumerate()) <= before)
                for _, outcome in send(peer_for(receiver), [one] * 1000, recode)
            ]
        finally:
            sys.setswitchinterval(usual)
    assert seen == [("done", True)] * 1000
