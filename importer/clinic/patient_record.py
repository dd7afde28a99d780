"""What the record system has said about a patient."""

from dataclasses import dataclass, replace
from typing import Literal

from importer.clinic import identity
from importer.clinic.patient import Patient

Key = tuple[str, str]  # (issuer, ID)
Detail = Literal["name", "birth_date", "sex"]


@dataclass(frozen=True)
class Demographics:
    """A detail that is stated and empty was cleared. One that is not stated is left as it is."""

    patient: Patient
    stated: frozenset[Detail] = frozenset()

    def over(self, patient: Patient) -> Patient:
        return replace(patient, **{detail: getattr(self.patient, detail) for detail in self.stated})


@dataclass(frozen=True)
class PatientRecord:
    latest: Demographics
    earlier: tuple[Patient, ...] = ()
    merged_into: Key | None = None
    # Patients typed in under this ID who look like someone else. The record does not apply to them.
    strangers: tuple[Patient, ...] = ()

    @property
    def key(self) -> Key:
        return self.latest.patient.key

    @property
    def versions(self) -> tuple[Patient, ...]:
        return *self.earlier, self.latest.patient

    def updated(self, news: Demographics) -> "PatientRecord":
        latest = Demographics(news.over(self.latest.patient), self.latest.stated | news.stated)
        earlier = (
            each for each in self.versions if each != latest.patient and (each.name or each.birth_date)
        )
        return replace(self, latest=latest, earlier=tuple(earlier))


def resemble(one: Patient, other: Patient) -> bool:
    """Whether a marriage or a mended typing error could explain the difference."""
    if one.birth_date and one.birth_date == other.birth_date:
        return True
    if identity.births_differ(one, other):
        return identity.names_agree(one.name, other.name)
    shared = set(identity.words(one.name)) & set(identity.words(other.name))
    return any(len(word) > 1 for word in shared) or not identity.are_two_people(one, other)
