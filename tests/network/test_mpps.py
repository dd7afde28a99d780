import pytest
from pydicom import Dataset

from importer.network import mpps
from importer.network.peer import Outcome
from tests.peers.faulty import FaultyMppsReceiver
from tests.peers.process import peer_for

UID = "2.25.5"


def dataset(empty="", **values):
    made = Dataset()
    for keyword, value in (dict.fromkeys(empty.split()) | values).items():
        setattr(made, keyword, value)
    return made


def started(**changes):
    scheduled = dataset(
        """ReferencedStudySequence AccessionNumber RequestedProcedureID RequestedProcedureDescription
        ScheduledProcedureStepID ScheduledProcedureStepDescription ScheduledProtocolCodeSequence""",
        StudyInstanceUID="2.25.1",
    )
    step = dataset(
        """PatientBirthDate PatientSex ReferencedPatientSequence PerformedStationName PerformedLocation
        StudyID PerformedProcedureStepDescription PerformedProcedureTypeDescription ProcedureCodeSequence
        PerformedProtocolCodeSequence PerformedProcedureStepEndDate PerformedProcedureStepEndTime
        PerformedSeriesSequence""",
        SpecificCharacterSet="ISO_IR 192",
        PatientName="Müster^Jürgen",
        PatientID="P1",
        ScheduledStepAttributesSequence=[scheduled],
        PerformedProcedureStepID="1",
        PerformedStationAETitle="EYE_AMI",
        PerformedProcedureStepStartDate="20310304",
        PerformedProcedureStepStartTime="0930",
        PerformedProcedureStepStatus="IN PROGRESS",
        Modality="OPV",
    )
    step.update(dataset(**changes))
    return step


def ended(**changes):
    series = dataset(
        """PerformingPhysicianName OperatorsName SeriesDescription RetrieveAETitle ReferencedImageSequence
        ReferencedNonImageCompositeSOPInstanceSequence""",
        SeriesInstanceUID="2.25.2",
        ProtocolName="24-2",
    )
    step = dataset(
        PerformedProcedureStepStatus="COMPLETED",
        PerformedProcedureStepEndDate="20310304",
        PerformedProcedureStepEndTime="0945",
        PerformedSeriesSequence=[series],
    )
    step.update(dataset(**changes))
    return step


@pytest.fixture
def receiver():
    with FaultyMppsReceiver() as server:
        yield server


def test_a_step_is_created_and_ended(receiver):
    assert mpps.create(peer_for(receiver), UID, started()) == Outcome("done")
    assert mpps.update(peer_for(receiver), UID, ended()) == Outcome("done")
    step = receiver.steps[UID]
    assert (step.PatientName, step.PerformedProcedureStepStatus) == ("Müster^Jürgen", "COMPLETED")
    assert [one.message for one in receiver.received] == ["N-CREATE", "N-SET"]


def test_repeats_after_lost_answers_are_not_failures(receiver):
    peer = peer_for(receiver)
    receiver.script = ["lost-answer", "ok", "lost-answer", "ok"]
    assert [mpps.create(peer, UID, started()).result for _ in range(2)] == ["retry", "done"]
    assert [mpps.update(peer, UID, ended()).result for _ in range(2)] == ["retry", "warning"]
    assert receiver.violations == []


@pytest.mark.parametrize(("status", "result"), [(0x0110, "refused"), (0x0213, "retry"), (0x0116, "warning")])
def test_other_statuses(receiver, status, result):
    receiver.behaviour = status
    assert mpps.create(peer_for(receiver), UID, started()).result == result
    assert mpps.update(peer_for(receiver), UID, ended()).result == result


def test_orthanc_does_not_offer_it(orthanc):
    outcome = mpps.create(peer_for(orthanc), UID, started())
    assert outcome.result == "refused"
    assert "does not offer Modality Performed Procedure Step" in outcome.detail


def test_a_wrong_keyword_fails_a_test():
    with pytest.raises(UserWarning):
        Dataset().ScheduledStepAttributeSequence = []


@pytest.mark.parametrize(
    ("changes", "violation"),
    [
        ({"Modality": ""}, "Modality is empty"),
        ({"PerformedProcedureStepStatus": "COMPLETED"}, "must be IN PROGRESS"),
        ({"ScheduledStepAttributesSequence": [Dataset()]}, "StudyInstanceUID is missing in Scheduled"),
        ({"ProcedureCodeSequence": [dataset(CodeValue="1")]}, "CodeMeaning is missing"),
        ({"SpecificCharacterSet": ""}, "PatientName needs a SpecificCharacterSet"),
    ],
)
def test_the_receiver_refuses_a_faulty_creation(receiver, changes, violation):
    assert mpps.create(peer_for(receiver), UID, started(**changes)).result == "refused"
    assert violation in "".join(receiver.violations)
    assert receiver.steps == {}


@pytest.mark.parametrize(
    ("changes", "violation"),
    [
        ({"PatientID": "P2"}, "PatientID may not be set"),
        ({"CommentsOnThePerformedProcedureStep": "x"}, "was not created"),
        ({"PerformedSeriesSequence": []}, "PerformedSeriesSequence is empty"),
        ({"PerformedSeriesSequence": [Dataset()]}, "ProtocolName is missing"),
    ],
)
def test_the_receiver_refuses_a_faulty_update(receiver, changes, violation):
    mpps.create(peer_for(receiver), UID, started())
    assert mpps.update(peer_for(receiver), UID, ended(**changes)).result == "refused"
    assert violation in "".join(receiver.violations)
    assert receiver.steps[UID].PerformedProcedureStepStatus == "IN PROGRESS"


def test_the_receiver_notices_messages_out_of_order(receiver):
    peer = peer_for(receiver)
    assert mpps.update(peer, UID, ended()).result == "refused"
    mpps.create(peer, UID, started())
    mpps.update(peer, UID, ended())
    mpps.update(peer, UID, ended(PerformedProcedureStepStatus="DISCONTINUED"))
    assert receiver.violations == [
        f"N-SET {UID}: the step was never created",
        f"N-SET {UID}: the step had already ended",
    ]
