"""A file that was taken during its writer's pause, and has since been taken again with more in it."""

import hashlib
from dataclasses import replace

from importer.clinic.actor import APPLIANCE
from importer.clinic.capture import Capture
from importer.workflow import placing
from importer.workflow.site import Site

_LOOK_BACK = 20


def retire_beginning(site: Site, whole: Capture) -> None:
    """The beginning alone may end in half a number. It is kept, but neither sent nor left in the inbox."""
    if not (part := _beginning(site, whole)):
        return
    with site.changing(whole.instrument), site.store.transaction():
        part = site.capture(part.id)
        is_unsent = part.state == "assigned" and site.exam(part.exam_id or "").status == "open"
        if is_unsent or part.state == "unreadable":
            reason = "It is only the beginning of a file that came whole later."
            placing.to_inbox(site, replace(part, may_auto_match=False), "dismissed", reason)
            site.audit(APPLIANCE, "dismiss", f"capture {part.id}: the beginning of capture {whole.id}")


def _beginning(site: Site, whole: Capture) -> Capture | None:
    earlier = site.store.captures.before(whole, _LOOK_BACK) if whole.port == "folder" else ()
    last = next((each for each in earlier if (each.port, each.name) == (whole.port, whole.name)), None)
    if not last or last.arrived_in != whole.arrived_in or not 0 < last.file.size < whole.file.size:
        return None
    start = site.store.files.read(whole.file)[: last.file.size]
    return last if hashlib.sha256(start).hexdigest() == last.file.sha256 else None
