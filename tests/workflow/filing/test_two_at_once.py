"""Two people, or a person and an instrument, act at the same moment. Either may win; nothing is harmed."""

import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from importer.clinic.rules import Refused
from importer.workflow import correction, exams, inbox, review
from tests.workflow.filing.desk import ANNA, BEN, TECH, item, patient_in

pytestmark = pytest.mark.parametrize("order", [1, -1])


def together(order, *actions):
    """The results of those that were not refused."""
    barrier = threading.Barrier(len(actions))

    def act(action):
        barrier.wait()
        try:
            return [action()]
        except Refused:
            return []

    with ThreadPoolExecutor(len(actions)) as pool:
        return [each for results in pool.map(act, actions[::order]) for each in results]


def test_two_starts_open_one_exam(desk, order):
    started = together(order, partial(desk.start, item(ANNA)), partial(desk.start, item(BEN, 2)))
    assert len(started) == 1
    assert desk.store.exams.all_open() == started


def test_two_finishes_send_everything_once(desk, order):
    exam, _ = desk.start(item(ANNA)), desk.arrive()
    first, second = together(order, *[partial(desk.finish, exam)] * 2)
    assert first == second
    assert (len(desk.owed(exam, "pacs")), desk.statuses(exam)) == (1, ["IN PROGRESS", "COMPLETED"])


def test_finish_and_discontinue_end_the_exam_one_way(desk, order):
    exam, capture = desk.start(item(ANNA)), desk.arrive()
    [ended] = together(order, partial(desk.finish, exam), partial(desk.discontinue, exam, "110514"))
    assert desk.statuses(exam) == ["IN PROGRESS", ended.status.upper()]
    outcome = (desk.again(capture).state, len(desk.owed(exam, "pacs")))
    assert outcome == (("assigned", 1) if ended.status == "completed" else ("unassigned", 0))


@pytest.mark.parametrize("action", ["arrive", "assign", "take out"])
def test_a_result_that_moves_during_finish_is_sent_or_is_in_the_inbox(desk, order, action):
    waiting, exam, joined = desk.arrive(), desk.start(item(ANNA)), desk.arrive()
    actions = {
        "arrive": desk.arrive,
        "assign": partial(inbox.assign, desk.site, TECH, waiting.id, exam.id),
        "take out": partial(review.send_to_inbox, desk.site, TECH, exam.id, joined.id),
    }
    together(order, partial(desk.finish, exam), actions[action])
    sent = desk.owed(exam, "pacs")
    assert sent == [each.uid for each in desk.objects(exam)]
    assert len(sent) + desk.store.captures.inbox_count() == (3 if action == "arrive" else 2)


def test_finish_refuses_a_result_that_the_technician_has_not_seen(desk, order):
    exam = desk.start(item(ANNA))
    together(order, partial(desk.finish, exam, seen=[]), desk.arrive)
    assert desk.owed(exam, "pacs") == []


def test_two_corrections_move_the_results_once(desk, order):
    exam, _ = desk.start(item(ANNA)), desk.arrive()
    desk.finish(exam)
    choices = (exams.Choice((item(BEN, 2),)), exams.Choice((item(ANNA, 3),)))
    [right] = together(order, *(partial(correction.correct, desk.site, TECH, exam.id, c) for c in choices))
    assert [patient_in(each) for each in desk.datasets(right)] == [right.patient]
    assert len(list(desk.data.rglob("*.dcm"))) == 3  # the wrong object, the note, the right object
