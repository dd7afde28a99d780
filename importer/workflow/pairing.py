"""Finding the picture that a sidecar describes, or the sidecar of a picture, whichever came first."""

from importer.clinic.capture import Capture
from importer.workflow.site import Site

# Instruments reuse one file name for every patient, so outside an exam only a close neighbour counts.
_WITHIN_SECONDS = 120
_LOOK_BACK = 20


def find(site: Site, capture: Capture) -> tuple[Capture, Capture] | None:
    """The described capture and its sidecar, if the other of the two is already here."""
    if capture.sidecar_id or not capture.name:
        return None
    for other in site.store.captures.before(capture, _LOOK_BACK):
        for described, sidecar in ((capture, other), (other, capture)):
            if _describes(sidecar, described):
                return (described, sidecar) if _is_free(site, other, capture) else None
    return None


def _describes(sidecar: Capture, described: Capture) -> bool:
    wanted = sidecar.summary and sidecar.summary.refers_to
    is_plain = described.summary is not None and not described.summary.refers_to
    return bool(wanted and is_plain and wanted.casefold() == described.name.casefold())


def _is_free(site: Site, earlier: Capture, later: Capture) -> bool:
    if earlier.sidecar_id or earlier.state not in ("unassigned", "held", "assigned"):
        return False
    exam_id = earlier.exam_id or earlier.arrived_in
    if exam_id != later.arrived_in:
        return False
    if exam_id:
        return site.exam(exam_id).status == "open"
    return abs((later.received_at - earlier.received_at).total_seconds()) <= _WITHIN_SECONDS
