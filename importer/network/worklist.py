"""The Modality Worklist query [EYECARE-1]."""

import fnmatch
import logging
import re
import unicodedata
from datetime import date

from pydicom import DataElement, Dataset, config
from pydicom.datadict import dictionary_VR

from importer.clinic.worklist import Query, WorklistItem
from importer.network import charsets
from importer.network.association import PLAIN_SYNTAXES, accepts, answer_to, associate, not_offered
from importer.network.inline import InlineAssociation
from importer.network.peer import Peer, PeerError
from importer.network.worklist_rows import RETURN_KEYS, STEP_RETURN_KEYS, read_row

WORKLIST = "1.2.840.10008.5.1.4.31"
MOST_ROWS = 10_000
_PENDING = (0xFF00, 0xFF01)

log = logging.getLogger(__name__)


def find(peer: Peer, query: Query) -> list[WorklistItem]:
    """The matching items in the server's order. Raises PeerError unless it finished its answer."""
    try:
        charsets.codecs_of(peer.charset)
    except LookupError as error:
        raise PeerError(f"{peer.label} cannot be asked: {error}") from error
    with associate(peer, [(WORKLIST, PLAIN_SYNTAXES)]) as association:
        if not accepts(association, WORKLIST):
            raise PeerError(not_offered(peer, "a Modality Worklist").detail)
        name = _name_pattern(query.patient_name)
        search = _search if name.isascii() else _search_beyond_ascii
        items = search(peer, association, query, name)
    return [item for item in dict.fromkeys(items) if not _contradicts(item, query)]


def _name_pattern(typed: str) -> str:
    """ "Smith, J" as "Smith*^J*". Someone who types a wildcard gets just that."""
    parts = [part.strip() for part in re.split(r"[,^]", unicodedata.normalize("NFC", typed))]
    name = "^".join(parts).rstrip("^").replace("\\", "?")
    if not name or "*" in name:
        return name
    return name.replace("^", "*^") + "*"


def _search(peer: Peer, association: InlineAssociation, query: Query, name: str) -> list[WorklistItem]:
    """Whether the case of a name counts is left to the server (PS3.4 C.2.2.2.4), so ask in each usual one."""
    spellings = dict.fromkeys((name, name.title(), name.upper()))
    return [item for one in spellings for item in _ask(peer, association, _identifier(query, one, peer))]


def _search_beyond_ascii(
    peer: Peer, association: InlineAssociation, query: Query, name: str
) -> list[WorklistItem]:
    """A server that compares bytes misses letters in another set. Then we ask widely and match here."""
    try:
        if items := _search(peer, association, query, name):
            return items
    except PeerError:
        if not association.is_open:
            raise
    wide = re.sub(r"(?:[^ -~]|\*)+", "*", name)
    pattern = _folded(name).replace("[", "[[]")
    return [
        item
        for item in _search(peer, association, query, wide)
        if any(fnmatch.fnmatchcase(group, pattern) for group in _folded(item.patient.name).split("="))
    ]


def _folded(name: str) -> str:
    return "".join(
        one for one in unicodedata.normalize("NFKD", name) if not unicodedata.combining(one)
    ).casefold()


def _identifier(query: Query, name: str, peer: Peer) -> Dataset:
    keys = {
        "PatientName": name,
        "PatientID": query.patient_id.strip(),
        "AccessionNumber": query.accession.strip(),
        "RequestedProcedureID": query.requested_procedure_id.strip(),
    }
    step_keys = {
        "Modality": query.modality.strip().upper(),
        "ScheduledStationAETitle": query.station_ae_title.strip(),
        "ScheduledProcedureStepStartDate": _date_range(query.date_from, query.date_to),
    }
    term, codec = charsets.for_query("".join((keys | step_keys).values()), peer.charset)
    identifier = _keys(RETURN_KEYS, keys, codec)
    identifier.ScheduledProcedureStepSequence = [_keys(STEP_RETURN_KEYS, step_keys, codec)]
    # Some servers declare their character set only when the query has this element.
    identifier.SpecificCharacterSet = term
    return identifier


def _keys(keywords: tuple[str, ...], values: dict[str, str], codec: str) -> Dataset:
    dataset = Dataset()
    for keyword in keywords:
        value = values[keyword].encode(codec, errors="replace") if values.get(keyword) else None
        dataset.add(DataElement(keyword, dictionary_VR(keyword), value, validation_mode=config.IGNORE))
    return dataset


def _date_range(first: date | None, last: date | None) -> str:
    start, end = (day.isoformat().replace("-", "") if day else "" for day in (first, last))
    return start if start == end else f"{start}-{end}"


def _ask(peer: Peer, association: InlineAssociation, identifier: Dataset) -> list[WorklistItem]:
    if not association.is_open:
        raise PeerError(answer_to(peer, association, Dataset()).detail)
    items: list[WorklistItem] = []
    unreadable = 0
    for count, (status, row) in enumerate(association.send_c_find(identifier, WORKLIST)):
        if status.get("Status") not in _PENDING:
            break
        if count >= MOST_ROWS:
            association.abort()
            raise PeerError(f"{peer.label} sent over {MOST_ROWS} rows. Narrow the search.")
        try:
            items += read_row(row or Dataset(), peer.charset)
        except Exception:  # pydicom parses lazily, and a malformed row can raise anything
            unreadable += 1
    outcome = answer_to(peer, association, status)
    if outcome.result != "done":
        raise PeerError(f"The worklist query failed. {outcome.detail}")
    if unreadable and not items:
        raise PeerError(f"{peer.label} sent only rows that cannot be read or name no patient. Check its log.")
    if unreadable:
        log.warning("%s sent worklist rows that cannot be read or name no patient.", peer.label)
    return items


def _contradicts(item: WorklistItem, query: Query) -> bool:
    """Servers ignore keys that they do not support. A step that leaves out when or where is kept."""
    stated = [
        (query.patient_id, [item.patient.id]),
        (query.accession, [item.accession]),
        (query.requested_procedure_id, [item.requested_procedure_id]),
        (query.modality, [item.modality] if item.modality else []),
        (query.station_ae_title, list(item.station_ae_titles)),
    ]
    for asked, values in stated:
        if asked.strip() and values and asked.strip().casefold() not in map(str.casefold, values):
            return True
    day = item.start_date
    return day is not None and not (query.date_from or day) <= day <= (query.date_to or day)
