"""In whatever order things happen, no object carries a patient or an eye that the rules would not give it.

The model knows the rules as a clinic is told them, and nothing of the code. It compares people, where the
product has to compare spellings, and it finds each result again by the pixels of the stored DICOM files.
"""

import tempfile
from collections import Counter
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import pydicom
import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from importer.clinic.patient import Patient
from importer.clinic.rules import NeedsConfirmation, Refused
from importer.workflow import correction, exams, inbox
from tests.workflow.filing.desk import (
    ANNA,
    BEN,
    TECH,
    Desk,
    eye_in,
    item,
    named,
    number_in,
    patient_in,
    picture,
)

NAMESAKE = Patient("13", ANNA.name, "NORTH", date(1980, 5, 6), "F")
SAME_ID = Patient(ANNA.id, "Sample^Carl", "SOUTH", date(1970, 7, 8), "M")
PEOPLE = (ANNA, BEN, NAMESAKE, SAME_ID)
# Ben has two items today, so that no result of his tells which one it is for.
ITEMS = (item(ANNA, 1), item(BEN, 2), item(BEN, 3), item(NAMESAKE, 4), item(SAME_ID, 5))
WRONG_ENTRY, EQUIPMENT_FAILURE = "110514", "110501"
IDLE_MINUTES = 45

people, items = st.sampled_from(PEOPLE), st.sampled_from(ITEMS)
eyes = st.sampled_from([None, None, "R", "L"])


@dataclass(frozen=True)
class Stated:
    id: str = ""
    name: str = ""
    birth_date: date | None = None
    eye: str | None = None

    def file_name(self, respelled):
        if not respelled:
            return named(self.id, self.name, self.birth_date, self.eye)
        name = " ".join(reversed(self.name.upper().replace("Ü", "U").split("^")))
        return named(self.id and self.id.lstrip("0").zfill(7), name, self.birth_date, self.eye)

    def compared_with(self, patient):
        values = {key: getattr(self, key) for key in ("id", "name", "birth_date")}
        return {key: value == getattr(patient, key) for key, value in values.items() if value}

    def identifies(self, patient):
        agrees = self.compared_with(patient)
        return agrees.get("id") and (agrees.get("name") or agrees.get("birth_date"))


@st.composite
def statements(draw):
    """Nothing, or some of one person's identifiers, now and then with another's birth date."""
    who, keys = (
        draw(people),
        draw(st.sampled_from(["", "", "", "i", "n", "b", "in", "ib", "nb", "inb", "in?"])),
    )
    born = draw(people).birth_date if "?" in keys else who.birth_date if "b" in keys else None
    return Stated(who.id * ("i" in keys), who.name * ("n" in keys), born, draw(eyes))


arrivals = st.tuples(
    statements(),
    st.booleans(),  # spelled another way
    st.sampled_from([0, 0, 0, 1, 2, 4]),  # the bytes of so many captures ago
    st.sampled_from([True, True, True, False]),  # read at once
    st.sampled_from([0, 0, 0, 0, 23, 46]),  # minutes of quiet before it
)


@dataclass(eq=False)
class Visit:
    """The model's exam."""

    real: object
    item: object
    eye: str | None
    status: str = "open"  # then completed, corrected, or the code of its discontinuation
    quiet_minutes: int = 0

    @property
    def takes_captures(self):
        return self.status == "open" and self.quiet_minutes <= IDLE_MINUTES


@dataclass(eq=False)
class Result:
    """The model's capture."""

    real: object
    number: int
    stated: Stated
    state: str = "reading"
    visit: Visit | None = None  # that it is in, is bound for, or was in when that was discontinued
    eye: str | None = None
    rejected: bool = False


@dataclass
class Filed:
    """What the files under objects/ say, each read once."""

    pictures: dict = field(default_factory=dict)
    disowned: set = field(default_factory=set)
    seen: set = field(default_factory=set)

    def update(self, folder):
        for path in set(folder.rglob("*.dcm")) - self.seen:
            self.seen.add(path)
            dataset = pydicom.dcmread(path)
            if dataset.Modality == "KO":
                references = (each.ReferencedSOPSequence[0] for each in dataset.ContentSequence)
                self.disowned |= {each.ReferencedSOPInstanceUID for each in references}
            else:
                whose = (patient_in(dataset), dataset.AccessionNumber, eye_in(dataset))
                self.pictures[dataset.SOPInstanceUID] = (number_in(dataset), *whose)


class AnyOrder(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.desk = Desk(Path(self.folder.name))
        self.desk.schedule(*ITEMS)
        self.visits, self.results, self.filed = [], [], Filed()
        self.underway = []  # when each began to arrive, and the exam that was open then

    def teardown(self):
        self.desk.close()
        self.folder.cleanup()

    @initialize(auto_match=st.booleans())
    def choose_instrument(self, auto_match):
        self.auto_match, self.on = auto_match, "automatic" if auto_match else "perimeter"

    @property
    def open(self):
        return next((visit for visit in self.visits if visit.status == "open"), None)

    def results_in(self, visit):
        return [each for each in self.results if each.state == "assigned" and each.visit is visit]

    def copies_of(self, result):
        return [each for each in self.results if each is not result and each.number == result.number]

    def contradicts(self, result, patient, eye, but=None):
        others = {each.visit for each in self.copies_of(result) if each.state == "assigned"} - {but}
        return (
            not all(result.stated.compared_with(patient).values())
            or {result.stated.eye, eye} == {"R", "L"}
            or any(other.item.patient != patient for other in others)
        )

    def join(self, result, visit):
        result.state, result.visit, result.eye = "assigned", visit, result.stated.eye or visit.eye

    @rule(chosen=items, eye=eyes)
    def start(self, chosen, eye):
        if self.open:
            with pytest.raises(exams.AlreadyOpen):
                self.desk.start(chosen, on=self.on, eye=eye)
        else:
            self.visits.append(Visit(self.desk.start(chosen, on=self.on, eye=eye), chosen, eye))

    @precondition(lambda self: not self.open and any(each.state == "held" for each in self.results))
    @rule(data=st.data(), confirm=st.booleans())
    def start_the_exam_that_a_held_result_fits(self, data, confirm):
        result = next(each for each in reversed(self.results) if each.state == "held")
        if fitting := [each for each in ITEMS if not self.contradicts(result, each.patient, None)]:
            self.start(data.draw(st.sampled_from(fitting)), None)
            self.assign_to_open_exam(result, confirm)

    @rule()
    def begin_to_arrive(self):
        self.underway.append((self.desk.clock.monotonic(), self.open))

    @rule(chosen=items, eye=eyes, arrivals=st.lists(arrivals, min_size=1, max_size=3), is_early=st.booleans())
    def next_patient(self, chosen, eye, arrivals, is_early):
        """The clinic's usual round, which single steps would seldom add up to."""
        if is_early:
            self.begin_to_arrive()
        if self.open:
            self.finish(0)
        self.start(chosen, eye)
        for arrival in arrivals:
            self.arrive(arrival)

    @rule(arrival=arrivals)
    def arrive(self, arrival):
        stated, respelled, repeats, is_read_at_once, after_minutes = arrival
        if self.open:
            self.wait(after_minutes)
        began, was_open = self.underway.pop() if self.underway else (self.desk.clock.monotonic(), self.open)
        number = self.results[-repeats].number if 0 < repeats <= len(self.results) else len(self.results)
        real = self.desk.keep(stated.file_name(respelled), picture(number), on=self.on, began=began)
        visit = was_open if was_open and was_open.takes_captures else None
        if visit:
            visit.quiet_minutes = 0
        self.results.append(Result(real, number, stated, visit=visit))
        if is_read_at_once:
            self.read()

    @precondition(lambda self: any(each.state == "reading" for each in self.results))
    @rule()
    def read(self):
        self.desk.sort()
        for result in (each for each in self.results if each.state == "reading"):
            visit, result.state = result.visit, "unassigned"
            if visit and visit.status == "open":
                self.join_or_hold(result, visit)
            elif not visit and self.auto_match:
                self.match(result)

    def join_or_hold(self, result, visit):
        left = (each.visit for each in self.copies_of(result) if each.state == "unassigned" and each.visit)
        was_anothers = any(
            v.status == EQUIPMENT_FAILURE and v.item.patient != visit.item.patient for v in left
        )
        if was_anothers or self.contradicts(result, visit.item.patient, visit.eye):
            result.state = "held"
        else:
            self.join(result, visit)

    def match(self, result):
        fitting = [each for each in ITEMS if result.stated.identifies(each.patient)]
        is_filed = any(each.state == "assigned" for each in self.copies_of(result))
        if len(fitting) == 1 and not is_filed and not self.contradicts(result, fitting[0].patient, None):
            real = self.desk.site.exam(self.desk.again(result.real).exam_id)
            self.visits.append(Visit(real, fitting[0], None, "completed"))
            self.join(result, self.visits[-1])

    @precondition(lambda self: self.open and any(r.state in ("unassigned", "held") for r in self.results))
    @rule(data=st.data(), confirm=st.booleans())
    def assign(self, data, confirm):
        waiting = [each for each in self.results if each.state in ("unassigned", "held")]
        self.assign_to_open_exam(data.draw(st.sampled_from(waiting)), confirm)

    def assign_to_open_exam(self, result, confirm):
        visit = self.open
        in_doubt = result.state == "held" or self.contradicts(result, visit.item.patient, visit.eye)
        confirmations = len(self.desk.audited("confirm held"))
        if in_doubt:
            with pytest.raises(NeedsConfirmation):
                inbox.assign(self.desk.site, TECH, result.real.id, visit.real.id)
            if not confirm:
                return
        inbox.assign(self.desk.site, TECH, result.real.id, visit.real.id, confirm=confirm)
        assert len(self.desk.audited("confirm held")) == confirmations + in_doubt
        self.join(result, visit)
        if visit.takes_captures:
            visit.quiet_minutes = 0

    @precondition(lambda self: self.results and any(visit.status != "open" for visit in self.visits))
    @rule(data=st.data())
    def assign_from_a_stale_page(self, data):
        """To an exam that has ended, or a result that someone has placed since."""
        result, visit = (data.draw(st.sampled_from(each)) for each in (self.results, self.visits))
        is_free = result.state in ("unassigned", "held")
        if result not in self.results_in(visit) and not (is_free and visit is self.open):
            with pytest.raises(Refused):
                inbox.assign(self.desk.site, TECH, result.real.id, visit.real.id, confirm=True)

    @precondition(lambda self: self.open)
    @rule(reject=st.sampled_from([0, 0, 0, 1]))
    def finish(self, reject):
        self.read()
        visit = self.open
        rejected = self.results_in(visit)[:reject]
        ids = {result.real.id for result in rejected}
        self.desk.finish(
            visit.real, rejected=[o.uid for o in self.desk.objects(visit.real) if o.capture_id in ids]
        )
        visit.status = "completed"
        for result in rejected:
            result.rejected = True

    @precondition(lambda self: self.open and self.results)
    @rule(reason=st.sampled_from([WRONG_ENTRY, EQUIPMENT_FAILURE]))
    def discontinue(self, reason):
        visit = self.open
        self.desk.discontinue(visit.real, reason)
        visit.status = reason
        for result in self.results_in(visit):
            result.state = "unassigned"

    @precondition(lambda self: any(v.status == "completed" and self.results_in(v) for v in self.visits))
    @rule(data=st.data(), confirm=st.booleans())
    def correct(self, data, confirm):
        wrong = data.draw(st.sampled_from([v for v in self.visits if v.status == "completed"]))
        right = data.draw(st.sampled_from([each for each in ITEMS if each != wrong.item]))
        moved, call = self.results_in(wrong), (self.desk.site, TECH, wrong.real.id, exams.Choice((right,)))
        if not confirm and any(self.contradicts(each, right.patient, None, but=wrong) for each in moved):
            with pytest.raises(NeedsConfirmation):
                correction.correct(*call)
            return
        self.visits.append(Visit(correction.correct(*call, confirm=confirm), right, None, "completed"))
        wrong.status = "corrected"
        for result in moved:
            result.visit = self.visits[-1]

    @precondition(lambda self: self.open)
    @rule(minutes=st.sampled_from([23, 44, 46]))
    def wait(self, minutes):
        if self.desk.clock.now().hour < 23:
            self.desk.clock.advance(minutes=minutes)
            self.open.quiet_minutes += minutes

    @precondition(lambda self: self.visits)
    @rule()
    def restart(self):
        self.desk.restart()
        self.underway = [(None, None) for _ in self.underway]

    @invariant()
    def each_capture_is_where_the_rules_put_it(self):
        for result in self.results:
            real = self.desk.again(result.real)
            exam_id = result.visit.real.id if result.state == "assigned" else None
            assert (real.state, real.exam_id) == (result.state, exam_id)

    @invariant()
    def the_stored_files_are_exactly_the_finished_results(self):
        self.filed.update(self.desk.data / "objects")
        standing = {
            uid: facts for uid, facts in self.filed.pictures.items() if uid not in self.filed.disowned
        }
        assert Counter(standing.values()) == Counter(
            (result.number, visit.item.patient, visit.item.accession, result.eye)
            for visit in self.visits
            for result in self.results_in(visit)
            if visit.status == "completed" and not result.rejected
        )
        owed = [uid for visit in self.visits for uid in self.desk.owed(visit.real, "pacs")]
        assert sorted(uid for uid in owed if uid in self.filed.pictures) == sorted(standing)

    @invariant()
    def the_latest_steps_are_told_in_order(self):
        for visit in self.visits[-2:]:
            ending = {"open": [], "completed": ["COMPLETED"]}.get(visit.status, ["DISCONTINUED"])
            steps = self.desk.steps(visit.real)
            assert [step.PerformedProcedureStepStatus for step in steps] == ["IN PROGRESS", *ending]
            assert patient_in(steps[0]) == visit.item.patient


TestAnyOrder = AnyOrder.TestCase
TestAnyOrder.settings = settings(
    max_examples=40,
    stateful_step_count=30,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
