"""What admins do to an instrument's protocol table. Past exams hold their own copy of each code."""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from importer.clinic.actor import Actor
from importer.clinic.codes import Code, Protocol
from importer.clinic.rules import Invalid, NotFound, Refused
from importer.config.file import FILE_NAME
from importer.store.exams import Search
from importer.workflow import protocols
from importer.workflow.site import Site

Key = tuple[str, str]

_RECENT_EXAMS = 200


@dataclass(frozen=True)
class Starter:
    title: str
    codes: tuple[Code, ...]


def starters(modality: str) -> list[Starter]:
    """The standard's own lists of protocols (PS3.16). It has them only for perimetry."""
    if modality != "OPV":
        return []
    from pydicom.sr.codedict import Collection

    def group(number: int) -> tuple[Code, ...]:
        concepts = Collection(f"CID{number}").concepts.values()
        codes = (Code(each.scheme_designator, each.value, each.meaning) for each in concepts)
        return tuple(sorted(codes, key=lambda code: code.key))

    return [
        Starter("Visual field test patterns (CID 4250)", group(4250)),
        Starter("Visual field test strategies (CID 4251)", group(4251)),
    ]


def checked_code(scheme: str, code: str, meaning: str, version: str = "", *, what: str = "The") -> Code:
    """The code with tidy spacing, if DICOM can carry it (PS3.3 8.8)."""
    parts = {"scheme": (scheme, 16), "code": (code, 64), "meaning": (meaning, 64), "version": (version, 16)}
    tidy = []
    for name, (typed, longest) in parts.items():
        text = unicodedata.normalize("NFC", " ".join(typed.split()))
        if not text and name != "version":
            raise Invalid(f"{what} {name} is empty. A code needs a scheme, a code and a meaning.")
        if len(text) > longest:
            raise Invalid(
                f"{what} {name} has {len(text)} characters, and DICOM allows {longest}. Shorten it."
            )
        if "\\" in text or any(unicodedata.category(each) == "Cc" for each in text):
            raise Invalid(f"{what} {name} holds a backslash or a control character, which DICOM forbids.")
        tidy.append(text)
    return Code(*tidy)


def billing_code(scheme: str, code: str, meaning: str) -> Code | None:
    return (
        checked_code(scheme, code, meaning, what="The billing") if (scheme + code + meaning).strip() else None
    )


def rows(site: Site, instrument: str) -> dict[Key, Protocol]:
    """Retired ones too. Before there are settings, a table may be filled for an instrument still to come."""
    if (site.store.root / FILE_NAME).exists():
        site.instrument(instrument)
    return {each.code.key: each for each in protocols.table(site, instrument)}


def row(site: Site, instrument: str, key: Key) -> Protocol:
    if (found := rows(site, instrument).get(key)) is None:
        raise NotFound(f"The table has no protocol {key[1]} ({key[0]}).")
    return found


def save(site: Site, actor: Actor, instrument: str, changed: Sequence[Protocol], verb: str) -> None:
    if changed:
        codes = ", ".join(f"{each.code.code} ({each.code.scheme})" for each in changed)
        with site.store.transaction():
            site.store.protocols.save(instrument, changed)
            site.audit(actor, "protocols", f"{instrument}: {verb} {codes}")


def add(site: Site, actor: Actor, instrument: str, code: Code, billing: Code | None = None) -> None:
    """Adding the same again changes nothing."""
    with site.store.transaction():
        if (old := rows(site, instrument).get(code.key)) is None:
            save(site, actor, instrument, [Protocol(code, billing)], "added")
        elif old != Protocol(code, billing, old.default):
            remedy = "It is retired; restore it" if old.retired else "Edit it"
            raise Refused(
                f'The table already has {code.code} ({code.scheme}), "{old.code.meaning}". {remedy}.'
            )


def edit(site: Site, actor: Actor, instrument: str, key: Key, meaning: str, billing: Code | None) -> None:
    """Scheme and code never change: another code is another protocol."""
    with site.store.transaction():
        old = row(site, instrument, key)
        code = replace(old.code, meaning=checked_code(*key, meaning).meaning)
        save(site, actor, instrument, [replace(old, code=code, billing=billing)], "edited")


def set_retired(site: Site, actor: Actor, instrument: str, key: Key, retired: bool) -> None:
    with site.store.transaction():
        old = row(site, instrument, key)
        new = replace(old, retired=retired, default=old.default and not retired)
        save(site, actor, instrument, [new], "retired" if retired else "restored")


def set_default(site: Site, actor: Actor, instrument: str, key: Key, default: bool) -> None:
    """Several may be defaults, such as a pattern and a strategy."""
    with site.store.transaction():
        if (old := row(site, instrument, key)).retired and default:
            raise Refused(f"{old.code.meaning} is retired. Restore it first.")
        save(
            site,
            actor,
            instrument,
            [replace(old, default=default)],
            "set default" if default else "unset default",
        )


def seen_in_worklist(site: Site, instrument: str) -> list[Code]:
    """Codes of the last worklists and of recent exams' orders that the table lacks."""
    store = site.store
    items = [item for peer in site.settings.peers for item in store.worklists.last(instrument, peer)[0]]
    items += [
        item
        for exam in store.exams.search(Search(instrument=instrument), _RECENT_EXAMS)
        for item in exam.items
    ]
    known = rows(site, instrument)
    return [code for code in protocols.scheduled(items) if code.key not in known and all(code.key)]


def take_over(site: Site, actor: Actor, instrument: str, keys: Iterable[Key]) -> int:
    """Add codes of the worklist or of a starter table, as they stand there. Gives how many were new."""
    standard = (code for each in starters(site.instrument(instrument).modality) for code in each.codes)
    offered = {code.key: code for code in (*standard, *seen_in_worklist(site, instrument))}
    with site.store.transaction():
        known = rows(site, instrument)
        wanted = [key for key in dict.fromkeys(keys) if key not in known]
        for scheme, code in (key for key in wanted if key not in offered):
            raise NotFound(f"The code {code} ({scheme}) is no longer in the worklist. Add it by hand.")
        save(site, actor, instrument, [Protocol(offered[key]) for key in wanted], "took over")
    return len(wanted)
