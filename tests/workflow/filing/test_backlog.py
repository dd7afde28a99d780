"""A backlog is read ahead, and still each capture gets its own reading, once and in order."""

from importer.workflow import readings, sorting
from importer.workflow.reading_ahead import ReadingAhead
from tests.workflow.filing.desk import ANNA, BEN, item, named, number_in, picture


def test_each_capture_of_a_backlog_is_read_once_and_placed_in_order(desk, monkeypatch):
    exam, ahead, read, reads = desk.start(item(ANNA)), ReadingAhead(), readings.read, []
    monkeypatch.setattr(readings, "read", lambda site, each: reads.append(each.id) or read(site, each))
    odd = {2: (named(BEN.id), picture(2)), 4: ("cut.png", picture(4)[:-20])}
    kept = [desk.keep(*odd.get(number, (f"{number}.png", picture(number)))) for number in range(20)]
    other = desk.keep(on="camera")

    for capture in (kept[0], other, *kept[1:]):
        sorting.sort(desk.site, capture, ahead.read)

    assert sorted(reads) == sorted(each.id for each in (*kept, other))
    assert [desk.again(kept[number]).state for number in odd] == ["held", "unreadable"]
    desk.finish(exam)
    assert [number_in(each) for each in desk.datasets(exam)] == [n for n in range(20) if n not in odd]
