"""Checking a typed-in patient, since a slip in the ID would name someone else."""

from importer.clinic import identity
from importer.clinic.patient import Patient
from importer.workflow import exams, patients, worklists
from importer.workflow.site import Site


def doubts(site: Site, instrument: str, typed: Patient) -> list[str]:
    """Who else is known by this ID, today or from an earlier exam."""
    earlier = [each.patient for each in site.store.exams.of_patient(*typed.key) if exams.counts(each)]
    known = [item.patient for item in worklists.today(site, instrument).items]
    known += [patients.current(site, each) for each in earlier[-1:]]
    found = []
    for other in (each for each in known if identity.same_id(typed.id, each.id)):
        births = {typed.birth_date, other.birth_date} - {None}
        if identity.names_differ(typed.name, other.name) or len(births) > 1:
            born = f", born {other.birth_date}" if other.birth_date else ""
            found.append(f"The ID {other.id} is known as that of {other.display_name}{born}.")
    return list(dict.fromkeys(found))
