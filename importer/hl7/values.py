"""HL7's data types → the clinic's: identifiers, names, times and codes."""

import re
import unicodedata
from datetime import date, datetime, time

from importer.clinic.codes import Code
from importer.clinic.patient import Patient
from importer.clinic.patient_record import Demographics, Detail
from importer.clinic.worklist import Issuer
from importer.hl7.errors import Condition
from importer.hl7.parsing import Segment, Value
from importer.objects.exam_attributes import identity_fault

_TIME = re.compile(r"(\d{4})(\d\d)?(\d\d)?(\d\d)?(\d\d)?(\d\d)?(?:\.\d{1,6})?([+-]\d{4})?", re.ASCII)
_ISO_DATE = re.compile(r"(\d{4})-(\d\d)-(\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d))?)?", re.ASCII)
_SEXES = {"M": "M", "MALE": "M", "F": "F", "FEMALE": "F", "O": "O", "A": "O", "N": "O"}
_DETAILS: dict[Detail, int] = {"name": 5, "birth_date": 7, "sex": 8}


def patient_key(segment: Segment, field: int, own_issuer: str) -> Patient:
    """Of several identifiers: the clinic's own, else the medical record number, else the first."""

    def issuer(each: Value) -> str:
        return each(4) or each(4, 2)

    def rank(each: Value) -> tuple[bool, bool]:
        return not (own_issuer and issuer(each) == own_issuer), each(5) not in ("MR", "PI")

    if not (listed := [each for each in segment.repetitions(field) if each()]):
        raise segment.fault(Condition.MISSING, field, "The patient ID is missing.")
    chosen = min(listed, key=rank)
    if any(each() != chosen() and (issuer(each), each(5)) == (issuer(chosen), chosen(5)) for each in listed):
        raise segment.fault(Condition.DATA_TYPE, field, "Two IDs have the same issuer and type. Send one.")
    if any(chosen.components[0][1:]):
        raise segment.fault(
            Condition.DATA_TYPE, field, "The patient ID holds a separator that is not escaped."
        )
    patient = Patient(chosen(), issuer=issuer(chosen) or own_issuer)
    if fault := identity_fault(patient):
        raise segment.fault(Condition.DATA_TYPE, field, fault)
    return patient


def demographics(pid: Segment, own_issuer: str) -> Demographics:
    key = patient_key(pid, 3, own_issuer)
    born, sex = _birth_date(pid), _SEXES.get(pid[8]().upper(), "")
    stated = frozenset(detail for detail, field in _DETAILS.items() if pid.states(field))
    return Demographics(Patient(key.id, _patient_name(pid.repetitions(5)), key.issuer, born, sex), stated)


def _patient_name(names: list[Value]) -> str:
    """The legal name, else the first, in each script that XPN-8 marks."""
    legal = [name for name in names if name(7) == "L"] or names
    scripts = ([name for name in legal if name(8) in marks] for marks in (("", "A"), ("I",), ("P",)))
    written = "=".join(person_name(found[0]) if found else "" for found in scripts).rstrip("=")
    return written or (person_name(legal[0]) if legal else "")


def person_name(name: Value, family: int = 1) -> str:
    """An XPN, or from component 2 an XCN. DICOM has the prefix before the suffix."""
    surname = name.components[family - 1] if len(name.components) >= family else ()
    # The first subcomponent is the whole surname; some senders give only its parts.
    parts = (name(family) or " ".join(surname), *(name(family + offset) for offset in (1, 2, 4, 3)))
    words = (" ".join(re.sub(r"[\^=\\]", " ", part).split()) for part in parts)
    return unicodedata.normalize("NFC", "^".join(words).rstrip("^"))


def _moment(segment: Segment, field: int, component: int) -> tuple[datetime, int]:
    """With the number of its parts that were given, from the year to the second."""
    text = segment[field](component)
    try:
        if found := _TIME.fullmatch(text) or _ISO_DATE.fullmatch(text):
            given = [part for part in found.groups()[:6] if part]
            whole = "".join(given) + "0101000000"[2 * len(given) - 2 :]
            zone = "".join(filter(None, found.groups()[6:]))
            moment = datetime.fromisoformat(f"{whole[:8]}T{whole[8:]}{zone}")
            if 1800 < moment.year < 3000:
                return moment, len(given)
    except ValueError:
        pass
    raise segment.fault(Condition.DATA_TYPE, field, "It is not a date. Write it as YYYYMMDD or YYYYMMDDHHMM.")


def _birth_date(pid: Segment) -> date | None:
    """A year alone, or zeros, is no birth date. The day is never moved to another time zone."""
    if not pid[7]().strip("0"):
        return None
    moment, parts = _moment(pid, 7, 1)
    return moment.date() if parts >= 3 else None


def local_time(segment: Segment, field: int, component: int = 1) -> tuple[date, time | None]:
    moment, parts = _moment(segment, field, component)
    if parts < 3:
        raise segment.fault(Condition.DATA_TYPE, field, "The day is missing. Write it as YYYYMMDDHHMM.")
    if parts == 3:
        return moment.date(), None
    local = moment.astimezone() if moment.tzinfo else moment
    return local.date(), local.time()


def codes(value: Value, first: int = 1) -> tuple[Code, ...]:
    """The code of a CE, or from component 4 its alternate. Without a scheme it is only a description."""
    code, meaning, scheme = (value(first + offset) for offset in range(3))
    return (Code(scheme, code, meaning or code),) if code and scheme else ()


def issuer(local: str, universal: str, universal_type: str) -> Issuer | None:
    return Issuer(local, universal, universal_type) if local or universal else None
