"""Checking what belongs to no instrument and no peer: the store, the listeners and the programs."""

import os

from drivers import programs as optional
from importer.clinic.words import counted, size_in_words
from importer.config import file as config_file
from importer.config.settings import DicomSettings, WebSettings
from importer.network.peer import Tls
from importer.network.transport import tls_context
from importer.store.backup_folder import BackupFolder
from importer.store.database import StoreError
from importer.workflow import health
from importer.workflow.checks.addresses import can_listen, is_loopback
from importer.workflow.checks.finding import Finding, note
from importer.workflow.safekeeping import damage, destination
from importer.workflow.site import Site

LISTENERS = {"web": "Web pages", "dicom": "DICOM listener", "lpd": "LPD server", "hl7": "HL7 listener"}

_USES = {
    optional.GHOSTSCRIPT: "PostScript jobs and PDF/A conversion",
    optional.TESSERACT: "reading the patient and the eye on bitmap pages",
    optional.GHOSTPCL: "PCL XL and all of PCL 5",
}


def settings(site: Site) -> list[Finding]:
    try:
        saved = config_file.load(site.store.root)
    except config_file.ConfigError as error:
        return [Finding("Settings", False, str(error))]
    has = counted(len(saved.instruments), "instrument"), counted(len(saved.peers), "peer")
    found = [Finding("Settings", True, f"{config_file.FILE_NAME} is valid, with {' and '.join(has)}.")]
    if not saved.instruments:
        found.append(note("Settings", "There is no instrument yet. Add one on the Admin pages."))
    return found


def store(site: Site) -> list[Finding]:
    root, disk = site.store.root, health.disk(site)
    if not os.access(root, os.W_OK | os.X_OK):
        return [Finding("Store", False, f"{root} cannot be written. Run as the user who owns it.")]
    message = health.disk_fault(site) or f"{root} has {size_in_words(disk.free)} free."
    found = [Finding("Store", disk.state != "full", message, note=disk.state == "low")]
    return found + ([Finding("Store", False, damaged)] if (damaged := damage.summary(root)) else [])


def backup(site: Site) -> list[Finding]:
    folder = site.settings.store.backup
    if folder is None:
        only = "" if site.settings.peers_with("archive") else " With no archive, the store is the only copy."
        return [
            note("Backup", f"None is scheduled.{only} Set a backup folder ([store] backup) on a second disk.")
        ]
    if not folder.is_dir():
        return [Finding("Backup", False, f"{folder} is not there. Mount its disk or share, or create it.")]
    if not os.access(folder, os.W_OK | os.X_OK):
        return [
            Finding("Backup", False, f"{folder} cannot be written. Let the appliance's user write there.")
        ]
    try:
        is_begun = destination.own_manifest(site, BackupFolder(folder))
    except StoreError as error:
        return [Finding("Backup", False, str(error))]
    if not is_begun and not destination.is_elsewhere(site, folder):
        remedy = f"Mount that disk. If this is the right place, run `backup {folder}` once."
        return [Finding("Backup", False, f"{folder} is not on a second disk. {remedy}")]
    return [Finding("Backup", True, f"{folder} can be written.")]


def listeners(site: Site) -> list[Finding]:
    now = site.settings
    addresses = {
        subject: getattr(getattr(now, table), "listen", None) for table, subject in LISTENERS.items()
    }
    found = [can_listen(subject, each, site.store.root) for subject, each in addresses.items() if each]
    found += [*certificate(LISTENERS["web"], now.web), *certificate(LISTENERS["dicom"], now.dicom)]
    if not now.web.certificate and not is_loopback(now.web.listen.host):
        found.append(
            note(LISTENERS["web"], "They cross the network unencrypted. Give [web] a certificate and key.")
        )
    addresses |= {now.label(name): one.printer for name, one in now.instruments.items()}
    used = [(subject, each) for subject, each in addresses.items() if each]
    for place, (subject, one) in enumerate(used):
        for other_subject, other in used[:place]:
            if one.port == other.port and (one.host == other.host or "0.0.0.0" in (one.host, other.host)):
                found.append(
                    Finding(subject, False, f"Port {one.port} is also set for {other_subject}. Change one.")
                )
    return found


def certificate(subject: str, listener: WebSettings | DicomSettings) -> list[Finding]:
    if not listener.certificate:
        return []
    ca = listener.ca if isinstance(listener, DicomSettings) else None
    try:
        tls_context(Tls(listener.certificate, listener.key, ca), server=True)
    except OSError as error:
        return [Finding(subject, False, str(error))]
    return [Finding(subject, True, f"The certificate {listener.certificate} and its key can be used.")]


def programs(site: Site) -> list[Finding]:
    """A missing one is a fault only where the settings say that it will be needed."""
    needing = [
        name for name, one in site.settings.instruments.items() if one.pdfa or one.language == "postscript"
    ]
    found = []
    for program, use in _USES.items():
        if path := optional.find(program):
            found.append(Finding(program.name, True, f"It is installed as {path}."))
        elif program == optional.GHOSTSCRIPT and needing:
            message = f"It is not installed, and {', '.join(needing)} needs it. Install {program.install}."
            found.append(Finding(program.name, False, message))
        else:
            found.append(note(program.name, f"It is not installed. For {use}, install {program.install}."))
    return found
