"""Damage that was found. It is listed in a file, so that it outlasts a restart and a rebuild."""

from pathlib import Path

from importer.clinic.capture import Capture, DicomObject
from importer.store.folder import write_text
from importer.store.layout import DAMAGE_LIST
from importer.workflow.safekeeping.progress import Progress

_MOST_LISTED = 1000


class Findings:
    """Each is told as it is found. Only the first are kept, since a lost disk gives one for each file."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self.count = 0
        self.first: list[str] = []

    def add(self, finding: str) -> None:
        self._progress.tell(finding)
        self.count += 1
        if len(self.first) < _MOST_LISTED:
            self.first.append(finding)


def label(each: Capture | DicomObject) -> str:
    """Which result a file is, without naming the patient."""
    if isinstance(each, DicomObject):
        what = f"{each.part.label} of exam {each.exam_id}"
    else:
        what = f"capture from {each.instrument}" + (f" in exam {each.exam_id}" if each.exam_id else "")
    return f"{each.file.path if each.file else ''} ({what})"


def headline(findings: Findings) -> str:
    more = f" There are {findings.count - 1} more in {DAMAGE_LIST}." if findings.count > 1 else ""
    return (
        f"The store is damaged: {findings.first[0]}{more} "
        "Connect the backup and run `verify`, and have the appliance's disk checked."
    )


def remember(root: Path, findings: Findings) -> None:
    """In place of what was listed before."""
    if not findings.count:
        (root / DAMAGE_LIST).unlink(missing_ok=True)
        return
    unlisted = findings.count - len(findings.first)
    rest = [f"`verify` prints {unlisted} more."] if unlisted else []
    write_text(root / DAMAGE_LIST, "\n".join((headline(findings), "", *findings.first, *rest, "")))


def summary(root: Path) -> str | None:
    """The fault to show, while damage is not mended."""
    try:
        with (root / DAMAGE_LIST).open(encoding="utf-8", errors="replace") as file:
            return file.readline().strip() or None
    except FileNotFoundError:
        return None
