"""How the settings' forms are ordered and worded: the common inputs first, and the rest folded away."""

from dataclasses import dataclass

NAME = "short_name"  # the input for the name of a new instrument's or peer's table


@dataclass(frozen=True)
class Section:
    title: str
    labels: dict[str, str]  # by key
    intro: str = ""
    folded: bool = True


_INSTRUMENT = (
    Section("Instrument", {"name": "Name", "modality": "Kind of instrument"}, folded=False),
    Section(
        "How results arrive",
        {
            "folder": "Export folder",
            "printer": "Printer port",
            "serial.url": "Serial line",
            "lpd_queue": "LPD queue",
            "upload_only": "None of these: results are uploaded from the browser",
        },
        "Fill in at least one.",
        folded=False,
    ),
    Section(
        "Worklist and matching",
        {
            "station_ae_title": "Station AE title",
            "laterality": "Eye",
            "name_pattern": "File name pattern",
            "text_patterns": "Page patterns",
            "auto_match": "Match results by themselves",
            "id_is_counter": "Its patient ID is a counter",
        },
    ),
    Section(
        "Export folder",
        {
            "after_import": "After import",
            "ignore": "Files to ignore",
            "settle_seconds": "Quiet time (seconds)",
            "rescan_seconds": "Rescan every (seconds)",
        },
    ),
    Section(
        "Printing",
        {
            "language": "Printer language",
            "paper": "Paper",
            "silence_seconds": "End of a job (seconds)",
            "allowed_senders": "Allowed senders",
        },
    ),
    Section(
        "Serial line",
        {
            "serial.baud": "Baud rate",
            "serial.framing": "Framing",
            "serial.flow": "Flow control",
            "serial.silence_seconds": "End of a transmission (seconds)",
            "serial.dtr": "Raise DTR",
        },
    ),
    Section(
        "Reading its files",
        {
            "date_order": "Order of dates",
            "encoding": "Code page",
            "mapping": "Mapping file",
            "ocr": "Recognise text",
        },
    ),
    Section(
        "Measurements",
        {
            "acuity_notation": "Acuity notation",
            "single_lens": "Single lens",
            "prism_positive_right": "Positive prism, right",
            "prism_positive_left": "Positive prism, left",
            "prism_positive_vertical": "Positive prism, vertical",
            "prescription": "Spectacle prescription",
            "static_perimetry": "Static perimetry",
        },
    ),
    Section(
        "Photographs",
        {
            "device_type": "Device type",
            "pixel_spacing_mm": "Pixel spacing (mm)",
            "positions": "Own image positions",
        },
    ),
    Section(
        "DICOM objects",
        {
            "store_as": "Store pages and pictures as",
            "key_objects": "Key objects",
            "manufacturer": "Manufacturer",
            "model": "Model",
            "serial_number": "Serial number",
            "document_title": "Document title",
            "concept_name.scheme": "Concept name: scheme",
            "concept_name.code": "Concept name: code",
            "concept_name.meaning": "Concept name: meaning",
            "pdfa": "Convert to PDF/A",
        },
    ),
)
_PEER = (
    Section("Peer", {"host": "Host", "port": "Port", "ae_title": "AE title", "roles": "Roles"}, folded=False),
    Section("DICOMweb", {"url": "URL", "authorization": "Authorization header"}),
    Section("Encryption", {"ca": "Certificate authority", "tls": "Use TLS"}),
    Section(
        "Formats and waiting",
        {
            "compression": "Compression",
            "charset": "Character set",
            "timeout_seconds": "Timeout (seconds)",
            "commitment_seconds": "Wait for commitment (seconds)",
        },
    ),
)
_CERTIFICATE = {"certificate": "Certificate file", "key": "Key file"}

SECTIONS = {
    "instruments": _INSTRUMENT,
    "peers": _PEER,
    "site": (
        Section(
            "Clinic",
            {
                "name": "Clinic's name",
                "ae_title": "AE title",
                "issuer": "Issuer of patient IDs",
                "idle_minutes": "Idle exam (minutes)",
                "worklist_seconds": "Worklist refresh (seconds)",
            },
            folded=False,
        ),
    ),
    "store": (
        Section("Backup", {"backup": "Backup folder", "backup_hours": "Back up every (hours)"}, folded=False),
        Section(
            "Disk and retention",
            {
                "low_disk_mb": "Low disk (MB)",
                "reserve_mb": "Full disk (MB)",
                "scrub_days": "Verify every (days)",
                "retention_days": "Retention (days)",
            },
        ),
    ),
    "web": (
        Section(
            "Web pages",
            {"listen": "Address", "url": "Public URL", "sign_out_minutes": "Sign out after (minutes)"},
            "A change of the address or the certificate needs a restart.",
            folded=False,
        ),
        Section("HTTPS", _CERTIFICATE),
    ),
    "dicom": (
        Section("DICOM listener", {"listen": "Address"}, "Needed for Storage Commitment.", folded=False),
        Section("Encryption", {**_CERTIFICATE, "ca": "Certificate authority", "tls": "Require TLS"}),
    ),
    "hl7": (
        Section(
            "HL7 listener",
            {
                "listen": "Address",
                "order_days": "Orders expire after (days)",
                "allowed_senders": "Allowed senders",
            },
            "For a record system that sends orders and patient updates. To send it messages, add a peer.",
            folded=False,
        ),
    ),
    "lpd": (
        Section("LPD server", {"listen": "Address"}, "For instruments that print to a queue.", folded=False),
    ),
}
TABLES = {
    "site": "Clinic",
    "store": "Backup and disk",
    "web": "Web pages",
    "dicom": "DICOM listener",
    "hl7": "HL7",
    "lpd": "LPD",
}

MODALITIES = {
    code: f"{words} ({code})"
    for code, words in {
        "OPV": "Perimeter",
        "AR": "Autorefractor",
        "KER": "Keratometer",
        "LEN": "Lensmeter",
        "SRF": "Phoropter",
        "VA": "Acuity chart",
        "OP": "Fundus or slit lamp camera",
        "XC": "External camera",
        "OPT": "OCT",
        "OPM": "Topographer",
        "OAM": "Biometer",
        "IOL": "IOL calculator",
        "US": "Ultrasound",
        "DOC": "Documents",
        "OT": "Other",
    }.items()
}
_EYES = {"R": "Right", "L": "Left", "B": "Both"}
CHOICES = {
    "roles": {
        "worklist": "Worklist: It lists today's patients",
        "archive": "Archive: It gets every result",
        "commitment": "Commitment: It confirms that it keeps them",
        "key-objects": "Key objects: It gets only the ticked results",
        "mpps": "MPPS: It is told when exams start and end",
        "hl7-status": "HL7 status: It is sent the status of its orders",
        "hl7-study-access": "HL7 study access: It is sent a link to the results",
    },
    "key_objects": {"report": "Reports", "measurement": "Measurements", "image": "Images"},
    "after_import": {"keep": "Keep the file", "move": "Move it to a subfolder", "delete": "Delete it"},
    "date_order": {"dmy": "Day first", "mdy": "Month first"},
    "language": {"pcl": "PCL", "escp": "ESC/P", "postscript": "PostScript"},
    "serial.flow": {"rtscts": "RTS/CTS", "xonxoff": "XON/XOFF"},
    "acuity_notation": {
        "logmar": "logMAR",
        "snellen-20": "Snellen, 20 feet",
        "snellen-6": "Snellen, 6 metres",
    },
    "store_as": {"pdf": "PDF", "photo": "Ophthalmic photograph"},
    "compression": {"jpeg2000-lossless": "JPEG 2000, lossless", "jpeg-baseline": "JPEG baseline, lossy"},
    "laterality": _EYES,
    "single_lens": _EYES,
}

# Where a key's own description leaves out what someone at the form needs.
HINTS = {
    "instruments.name": "What technicians call it, such as Perimeter, room 2",
    "instruments.modality": "Decides which worklist items it is shown",
    "instruments.folder": "Its path on this computer, such as /srv/exports/perimeter",
    "instruments.printer": "Where it prints to as a network printer, such as 0.0.0.0:9100",
    "instruments.serial.url": "Such as /dev/ttyUSB0, or socket://HOST:PORT for a device server",
    "instruments.lpd_queue": "A name for its print queue; needs the LPD server under Settings",
    "instruments.upload_only": "",
    "peers.host": "Its name or IP address",
    "peers.ae_title": "As its administrator gives it; not needed for HL7",
    "peers.port": "Often 104, 4242 or 11112",
    "peers.authorization": "Such as: Bearer TOKEN. Stars stand for the saved one; clear them to remove it",
    "peers.roles": "",
    "site.name": "Written into every object as the Institution Name",
    "store.backup": "An existing folder on a second disk or a share",
    "store.retention_days": "Results that an archive has committed go after this long; empty keeps all",
    "web.listen": "0.0.0.0:8080 opens the pages to the clinic; 127.0.0.1:8080 only to this computer",
    "dicom.listen": "Such as 0.0.0.0:11112; empty for none",
    "hl7.listen": "Such as 0.0.0.0:2575; empty for none",
    "lpd.listen": "Usually 0.0.0.0:515; empty for none",
}
KIND_HINTS = {"lines": ". One per line", "codes": ". One per line, as: scheme, code, meaning"}

# The models word their refusals for someone who edits the file.
PROBLEMS = {
    r"^a port is needed.*": "Say how its results arrive: by folder, printer port, serial line or queue",
    r"^ae_title is": "The AE title is",
    r"so \[lpd\] needs listen.*": "so the LPD server needs an address. Set it under Settings",
    r"^Input should be a valid integer.*": "Type a whole number, without separators",
    r"^Input should be a valid number.*": "Type a number such as 30 or 0.5, without thousands separators",
    r"^(Input|String) should": "It must",
}
