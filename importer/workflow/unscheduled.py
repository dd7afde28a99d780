"""Checking a typed-in patient, since a slip in the ID would name someone else."""

from importer.clinic import identity
from importer.clinic.patient import Patient
from importer.workflow import patients, worklists
from importer.workflow.site import Site


def doubts(site: Site, instrument: str, typed: Patient) -> list[str]:
    """Who else is known by this ID, today or from an earlier exam, and how else it is written."""
    earlier = [each.patient for each in site.store.exams.of_patient(*typed.key) if each.counts]
    known = [item.patient for item in worklists.today(site, instrument).items]
    known += [patients.current(site, each) for each in earlier[-1:]]
    found = []
    for other in (each for each in known if identity.same_id(typed.id, each.id)):
        if identity.are_two_people(typed, other):
            found.append(f"The ID {other.id} is known as that of {other.name_and_birth}.")
        elif typed.id not in {each.id for each in known}:
            found.append(
                f"This patient's ID is written {other.id}. An archive takes {typed.id} for someone else."
            )
    return list(dict.fromkeys(found))
