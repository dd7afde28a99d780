"""A patient, as the worklist or a technician names one."""

from dataclasses import dataclass
from datetime import date


@dataclass(frozen=True)
class Patient:
    id: str
    name: str = ""  # a DICOM person name: Family^Given^Middle^Prefix^Suffix
    issuer: str = ""
    birth_date: date | None = None
    sex: str = ""  # M, F, O or unknown

    @property
    def key(self) -> tuple[str, str]:
        """Who this is: an ID means nothing without its issuer."""
        return self.issuer, self.id

    @property
    def display_name(self) -> str:
        return display_name(self.name)

    @property
    def name_and_birth(self) -> str:
        return (self.display_name or "no name") + (f", born {self.birth_date}" if self.birth_date else "")


def display_name(name: str) -> str:
    """ "Family, Given Middle", followed by any other script that the name is written in."""
    written = []
    for group in name.split("="):
        family, *others = (part.strip() for part in group.split("^"))
        written.append(", ".join(filter(None, (family, " ".join(filter(None, others))))))
    return " / ".join(filter(None, written))
