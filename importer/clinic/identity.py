"""Whether what a capture says about its patient fits a patient."""

import re
import unicodedata
from collections import Counter

from drivers.reading import Claim
from importer.clinic.patient import Patient, display_name

# Letters that Unicode does not take apart into a base letter and an accent.
_PLAIN = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ı": "i", "æ": "ae", "œ": "oe", "þ": "th"})
# How keyboards without these letters spell them.
_SPELLED_OUT = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "å": "aa", "ø": "oe"})
# Latin, Greek and Cyrillic accents, the optional vowel points of Hebrew and Arabic, and apostrophes.
_OPTIONAL = re.compile("[\u0300-\u036f\u05b0-\u05bd\u05c1\u05c2\u064b-\u0652'’ʼ`]")
# A Japanese reading is written in either syllabary, and instruments have only katakana.
_KATAKANA = {hiragana: hiragana + 0x60 for hiragana in range(ord("ぁ"), ord("ゖ") + 1)}


def fold(text: str) -> str:
    """Without letter case, accents and apostrophes."""
    letters = _OPTIONAL.sub("", unicodedata.normalize("NFKD", text.replace("´", "").casefold()))
    return unicodedata.normalize("NFC", letters.translate(_PLAIN).translate(_KATAKANA))


def words(text: str) -> list[str]:
    """Marks belong to their word: in Indic scripts and Thai they are its vowels."""
    return "".join(each if unicodedata.category(each)[0] in "LMN" else " " for each in fold(text)).split()


def _bare_id(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().casefold().lstrip("0")


def same_id(stated: str, known: str) -> bool:
    return _bare_id(stated) == _bare_id(known)


def _spellings(name: str) -> list[list[str]]:
    """The name's words in each script, also with umlauts spelled out and with "van Dyk" as one word."""
    spellings = []
    for group in unicodedata.normalize("NFC", name).casefold().split("="):
        for text in (group, group.translate(_SPELLED_OUT)):
            joined = ("".join(words(part)) for part in re.split(r"[\^,]", text))
            spellings += [words(text), [part for part in joined if part]]
    return [spelling for spelling in spellings if spelling]


def _is_initial(word: str) -> bool:
    """One Chinese or Korean character is a whole name."""
    return len(word) == 1 and word.islower()


def _fits(few: list[str], many: list[str]) -> bool:
    """Whether each of the few words, or its initial, has one of the many to itself."""
    lacking, spare = (list((Counter(a) - Counter(b)).elements()) for a, b in ((few, many), (many, few)))
    if len(lacking) == len(few) and not all(map(_is_initial, few)):
        return False
    for word in sorted(lacking, key=len, reverse=True):
        fitting = [other for other in spare if other[0] == word[0] and any(map(_is_initial, (word, other)))]
        if not fitting:
            return False
        spare.remove(fitting[0])
    # "Smith, Alice" is not "Smith, John A": a name was taken for an initial, and another is left over.
    return all(map(_is_initial, lacking)) or all(map(_is_initial, spare))


def _name_pairs(stated: str, known: str) -> list[list[list[str]]]:
    return [sorted((a, b), key=len) for a in _spellings(stated) for b in _spellings(known)]


def names_differ(stated: str, known: str) -> bool:
    """A missing middle name or an initial is no difference, nor is a name that nobody gave."""
    pairs = _name_pairs(stated, known)
    return bool(pairs) and not any(_fits(few, many) or "".join(few) == "".join(many) for few, many in pairs)


def names_agree(stated: str, known: str) -> bool:
    """Stricter than not differing: a family name alone, or an initial, does not identify anyone."""
    family, _, others = known.split("=")[0].partition("^")
    if words(others) and any(
        Counter(few) <= Counter(many) for few in _spellings(stated) for many in _spellings(family)
    ):
        return False
    return any(
        Counter(few) <= Counter(many) and (len(few) == len(many) or sum(not _is_initial(w) for w in few) > 1)
        for few, many in _name_pairs(stated, known)
    )


def births_differ(one: Patient, other: Patient) -> bool:
    return len({one.birth_date, other.birth_date} - {None}) > 1


def are_two_people(one: Patient, other: Patient) -> bool:
    """By name and birth date, whatever their IDs."""
    return names_differ(one.name, other.name) or births_differ(one, other)


def stated_id(claim: Claim) -> str | None:
    """The claim's patient ID, unless it is blank, all zeros or a running number."""
    usable = claim.patient_id and _bare_id(claim.patient_id) and not claim.id_is_counter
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
