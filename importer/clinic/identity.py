"""Whether what a capture says about its patient fits a patient."""

import re
import unicodedata

from drivers.reading import Claim
from importer.clinic.patient import Patient, display_name

# Letters that Unicode does not take apart into a base letter and an accent.
_PLAIN = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ı": "i", "æ": "ae", "œ": "oe", "þ": "th"})
# How keyboards without these letters spell them.
_SPELLED_OUT = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "å": "aa", "ø": "oe"})


def fold(text: str) -> str:
    """Without letter case, accents and apostrophes."""
    letters = unicodedata.normalize("NFKD", text.casefold().translate(_PLAIN))
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f'’`]", "", letters))


def words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", fold(text))


def same_id(stated: str, known: str) -> bool:
    return stated.strip().casefold().lstrip("0") == known.strip().casefold().lstrip("0")


def _spellings(name: str) -> list[list[str]]:
    """The name's words in each script, also with umlauts spelled out and with "van Dyk" as one word."""
    spellings = []
    for group in unicodedata.normalize("NFC", name).casefold().split("="):
        for text in (group, group.translate(_SPELLED_OUT)):
            joined = ("".join(words(part)) for part in re.split(r"[\^,]", text))
            spellings += [words(text), [part for part in joined if part]]
    return [spelling for spelling in spellings if spelling]


def _within(few: list[str], many: list[str], initials: bool) -> bool:
    """Whether each of the few words has one of the many to itself."""
    left = list(many)
    for word in sorted(few, key=len, reverse=True):
        fitting = [other for other in left if other == word] or [
            other for other in left if initials and word[0] == other[0] and 1 in (len(word), len(other))
        ]
        if not fitting:
            return False
        left.remove(fitting[0])
    return True


def _name_pairs(stated: str, known: str) -> list[list[list[str]]]:
    return [sorted((a, b), key=len) for a in _spellings(stated) for b in _spellings(known)]


def names_differ(stated: str, known: str) -> bool:
    """A missing middle name or an initial is no difference, nor is a name that nobody gave."""
    pairs = _name_pairs(stated, known)
    return bool(pairs) and not any(
        _within(few, many, initials=True) or "".join(few) == "".join(many) for few, many in pairs
    )


def names_agree(stated: str, known: str) -> bool:
    """Stricter than not differing: a family name alone, or an initial, does not identify anyone."""
    return any(
        _within(few, many, initials=False) and (len(few) == len(many) or sum(len(w) > 1 for w in few) > 1)
        for few, many in _name_pairs(stated, known)
    )


def stated_id(claim: Claim) -> str | None:
    """The claim's patient ID, unless it is blank, all zeros or a running number."""
    usable = claim.patient_id and claim.patient_id.strip("0 ") and not claim.id_is_counter
    return claim.patient_id if usable else None


def contradictions(claim: Claim, patient: Patient) -> list[str]:
    found = []
    if (stated := stated_id(claim)) and not same_id(stated, patient.id):
        found.append(f"the patient ID {stated}, not {patient.id}")
    if claim.name and names_differ(claim.name, patient.name):
        found.append(f"the name {display_name(claim.name)}, not {patient.display_name}")
    if claim.birth_date and patient.birth_date and claim.birth_date != patient.birth_date:
        found.append(f"the birth date {claim.birth_date}, not {patient.birth_date}")
    return [f"{claim.where.capitalize()} gives {each}." for each in found]


def identifies(claims: tuple[Claim, ...], patient: Patient) -> bool:
    """Whether the ID and one more identifier agree. Text recognised from a bitmap does not count."""
    sure = [claim for claim in claims if not claim.recognised]
    by_id = any((stated := stated_id(claim)) and same_id(stated, patient.id) for claim in sure)
    by_name = any(claim.name and names_agree(claim.name, patient.name) for claim in sure)
    by_birth = any(claim.birth_date and claim.birth_date == patient.birth_date for claim in sure)
    return by_id and (by_name or by_birth)
