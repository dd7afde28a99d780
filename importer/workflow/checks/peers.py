"""Checking that a peer answers and offers what its roles need. No object or message is sent."""

from dataclasses import replace

from importer.clinic.words import counted
from importer.clinic.worklist import Query
from importer.config.peer import PeerSettings
from importer.network import association, transport, worklist
from importer.network.commitment import COMMITMENT
from importer.network.mpps import MPPS
from importer.network.peer import Peer, PeerError
from importer.objects.catalog import STORAGE_CLASSES
from importer.workflow import worklists
from importer.workflow.checks.addresses import is_loopback
from importer.workflow.checks.finding import Finding, note
from importer.workflow.site import Site

_LONGEST_WAIT_SECONDS = 10
_SERVICES = {"mpps": (MPPS, "MPPS"), "commitment": (COMMITMENT, "Storage Commitment")}


def check(site: Site, name: str) -> list[Finding]:
    peer, one = site.peer(name), site.settings.peers[name]
    peer = replace(peer, timeout=min(peer.timeout, _LONGEST_WAIT_SECONDS))
    try:
        if one.url:
            association.echo(peer)
            found = [Finding(name, True, f"{peer.label} answers as a DICOMweb service.")]
        elif one.speaks_hl7:
            with transport.connect(peer, peer.host, peer.port, peer.tls):
                found = [Finding(name, True, f"{peer.label} takes connections. No HL7 message was sent.")]
        else:
            found = _dicom(site, peer, one)
    except PeerError as error:
        found = [Finding(name, False, str(error))]
    return found + _way_back(site, name, one)


def _dicom(site: Site, peer: Peer, one: PeerSettings) -> list[Finding]:
    services = {role: _SERVICES[role] for role in one.roles if role in _SERVICES}
    wanted = [*(STORAGE_CLASSES if one.stores else ()), *(sop_class for sop_class, _ in services.values())]
    if "worklist" in one.roles:
        wanted.append(worklist.WORKLIST)
    with association.associate(peer, [(each, association.PLAIN_SYNTAXES) for each in wanted]) as asked:
        offered = {each for each in (*wanted, association.VERIFICATION) if association.accepts(asked, each)}
    # Some peers accept any association, and look at who is calling only when a message comes.
    if association.VERIFICATION in offered:
        association.echo(peer)
    found = [Finding(peer.name, True, f"{peer.label} answers as {peer.ae_title}.")]
    if "worklist" in one.roles:
        found.append(_worklist(site, peer))
    if one.stores:
        found.append(_storage(peer, offered))
    for role, (sop_class, title) in services.items():
        message = (
            f"It offers {title}." if sop_class in offered else association.not_offered(peer, title).detail
        )
        found.append(Finding(f"{peer.name}, {role}", sop_class in offered, message))
    return found


def _worklist(site: Site, peer: Peer) -> Finding:
    subject, today = f"{peer.name}, worklist", site.clock.now().date()
    queries = {worklists.broad_query(site, name, today, today) for name in site.settings.instruments}
    try:
        items = {item for query in queries or {Query(today, today)} for item in worklist.find(peer, query)}
    except PeerError as error:
        return Finding(subject, False, str(error))
    whose = " on the instruments here" if queries else ""
    return Finding(subject, True, f"It has {counted(len(items), 'item')} for today{whose}.")


def _storage(peer: Peer, offered: set[str]) -> Finding:
    subject = f"{peer.name}, storage"
    refused = [title for sop_class, title in STORAGE_CLASSES.items() if sop_class not in offered]
    if len(refused) == len(STORAGE_CLASSES):
        return Finding(subject, False, association.not_offered(peer, "storage").detail)
    if refused:
        return note(subject, f"It does not take: {', '.join(refused)}. Allow there any that you send.")
    return Finding(subject, True, "It takes every kind of object.")


def _way_back(site: Site, name: str, one: PeerSettings) -> list[Finding]:
    """Most archives report on a connection of their own."""
    listen, subject = site.settings.dicom.listen, f"{name}, commitment"
    if "commitment" not in one.roles:
        return []
    port = listen.port if listen else 11112
    remedy = f"Set its address ([dicom] listen) to 0.0.0.0:{port}, and register that port on {name}."
    if listen is None:
        return [Finding(subject, False, f"The appliance has no DICOM listener for its reports. {remedy}")]
    if is_loopback(listen.host) and not is_loopback(one.host):
        return [Finding(subject, False, f"The DICOM listener is closed to other computers. {remedy}")]
    return []
