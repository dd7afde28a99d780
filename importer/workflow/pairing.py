"""Finding the picture that a sidecar describes, or the sidecar of a picture, whichever came first."""

from importer.clinic.capture import Capture
from importer.workflow.site import Site

# Instruments reuse one file name for every patient, so outside an exam only a close neighbour counts.
_WITHIN_SECONDS = 120
_LOOK_BACK = 20


def find(site: Site, capture: Capture) -> tuple[Capture, Capture] | None:
    """The described capture and its sidecar, if the other of the two is already here."""
    earlier = _earlier(site, capture)
    partners = [each for each in earlier if _describes(each, capture) or _describes(capture, each)]
    if not partners or not _is_free(site, other := partners[0], capture):
        return None
    # Where names are reused, the partner may be that of an earlier file which could not be paired.
    single = [
        each
        for each in earlier
        if not each.sidecar_id and each.state != "paired"
        if _belong_together(each, capture) or (not capture.arrived_in and _are_close(each, other))
    ]
    like_partner = sum(each in partners or _same_name(each.name, other) for each in single)
    if like_partner <= sum(_same_name(each.name, capture) for each in single):
        return None
    return (capture, other) if _describes(other, capture) else (other, capture)


def stray_sidecar(site: Site, capture: Capture) -> Capture | None:
    """A sidecar that names the capture and came just before it, but is not paired with it or another."""
    for other in _earlier(site, capture):
        if _same_name(other.name, capture) and other.summary:
            break
        if _describes(other, capture):
            return other if other.state != "paired" and _are_close(other, capture) else None
    return None


def _earlier(site: Site, capture: Capture) -> list[Capture]:
    return [] if capture.sidecar_id or not capture.name else site.store.captures.before(capture, _LOOK_BACK)


def _same_name(name: str, capture: Capture) -> bool:
    return name.casefold() == capture.name.casefold()


def _describes(sidecar: Capture, described: Capture) -> bool:
    wanted = sidecar.summary and sidecar.summary.refers_to
    is_plain = described.summary is not None and not described.summary.refers_to
    return bool(wanted and is_plain and _same_name(wanted, described))


def _are_close(one: Capture, other: Capture) -> bool:
    return abs((one.received_at - other.received_at).total_seconds()) <= _WITHIN_SECONDS


def _belong_together(earlier: Capture, later: Capture) -> bool:
    exam_id = earlier.exam_id or earlier.arrived_in
    return exam_id == later.arrived_in and (exam_id is not None or _are_close(earlier, later))


def _is_free(site: Site, earlier: Capture, later: Capture) -> bool:
    if earlier.sidecar_id or earlier.state not in ("unassigned", "held", "assigned"):
        return False
    is_ended = later.arrived_in and site.exam(later.arrived_in).status != "open"
    return _belong_together(earlier, later) and not is_ended
