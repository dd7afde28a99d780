"""What an admin does about an instrument's captures and a peer's queue, beyond their settings."""

from dataclasses import dataclass

from drivers.ports.folder import FolderPort
from drivers.reading import Source
from importer.clinic.actor import Actor
from importer.clinic.capture import Summary
from importer.clinic.rules import Refused
from importer.workflow import decoding, inbox
from importer.workflow.delivery.lane import tell_pages
from importer.workflow.site import Site

_PREVIEW_PIXELS = 900
_ALL = -1


@dataclass(frozen=True)
class Trial:
    summary: Summary
    preview: bytes  # the first page; empty if there is none


def try_file(site: Site, actor: Actor, instrument: str, source: Source) -> Trial:
    """What this instrument's settings make of a file. Nothing of it is kept. Raises Unreadable."""
    one = site.instrument(instrument)
    site.audit_look(actor, "try a file", instrument)
    summary, packed = site.sandbox.call(
        decoding.read_capture, source, None, one.options(), site.profile(instrument), one.id_is_counter
    )
    return Trial(
        summary, site.sandbox.call(decoding.preview, packed, 0, _PREVIEW_PIXELS) if summary.pages else b""
    )


def import_earlier(site: Site, actor: Actor, instrument: str) -> int:
    """Take the files that were in the folder when it was first watched. They go to the inbox."""
    site.instrument(instrument)
    port = site.ports.get(instrument, {}).get("folder")
    if not isinstance(port, FolderPort):
        raise Refused(f"No folder is being watched for {site.settings.label(instrument)}.")
    if count := port.earlier:
        site.audit(actor, "import earlier", f"{instrument}: {count} files")
        port.import_earlier()
    return count


def unreadable(site: Site, instrument: str) -> list[str]:
    """The captures that other settings or a new program could make readable."""
    return [each.id for each in site.store.captures.in_state("unreadable", instrument) if not each.damaged]


def read_unreadable_again(site: Site, actor: Actor, instrument: str) -> int:
    with site.changing(instrument):
        captures = unreadable(site, instrument)
        for capture_id in captures:
            inbox.read_again(site, actor, capture_id)
    return len(captures)


def give_up(site: Site, actor: Actor, peer: str) -> int:
    """Cancel what a peer refused, and all that a removed one is owed. The objects stay in the store."""
    outbox, is_removed = site.store.outbox, peer not in site.settings.peers
    with site.store.transaction():
        messages = outbox.failed(peer)
        # What follows a refused N-CREATE or HL7 message would make no sense without it.
        for exam_id in {each.exam_id for each in messages if each.kind != "c-store"}:
            later = (each for each in outbox.of_exam(exam_id) if each.peer == peer and each.kind != "c-store")
            messages += [each for each in later if each.state == "queued"]
        if is_removed:
            messages += outbox.objects_due(peer, (), _ALL)
            outbox.waive_commitment(peer)
        for message in messages:
            outbox.set_state(
                message, "cancelled", f"An admin gave it up. {message.detail}".strip(), site.clock.now()
            )
        while is_removed and (following := outbox.next_in_order(peer, ())):
            outbox.set_state(following, "cancelled", "An admin gave it up.", site.clock.now())
            messages.append(following)
        site.audit(actor, "give up", f"{len(messages)} messages to {peer}")
    tell_pages(site, messages)
    return len(messages)
