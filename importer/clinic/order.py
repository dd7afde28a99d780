"""A scheduled step that the record system ordered."""

from dataclasses import dataclass
from datetime import date

from importer.clinic.worklist import WorklistItem


@dataclass(frozen=True)
class Order:
    """Its item, and the HL7 components that messages about it must repeat."""

    id: str
    item: WorklistItem  # with the patient as ordered; updates and merges are applied when it is read
    received: date
    placer: tuple[str, ...] = ()  # the number, then the system that gave it
    filler: tuple[str, ...] = ()
    service: tuple[str, ...] = ()
    account: tuple[str, ...] = ()
    patient_class: str = ""
    application: tuple[str, ...] = ()  # of the sender
    facility: tuple[str, ...] = ()
    cancelled: bool = False

    def has_number_of(self, other: "Order") -> bool:
        """By the best number that both have. Two systems can each have an order 1."""
        accessions = ((self.item.accession,), (other.item.accession,))
        for ours, theirs in ((self.filler, other.filler), (self.placer, other.placer), accessions):
            if any(ours[:1]) and any(theirs[:1]):
                return all(a == b for a, b in zip(ours, theirs, strict=False) if a and b)
        return False

    @property
    def step(self) -> tuple[object, ...]:
        """Tells the steps of one order apart."""
        item = self.item
        return item.requested_procedure_id, item.step_id or (item.modality, self.service[:1])


def same_step(one: WorklistItem, other: WorklistItem) -> bool:
    """Whether two sources describe one step of one patient. Either may leave values out."""

    def pairs(*names: str) -> list[bool]:
        values = ((getattr(one, name), getattr(other, name)) for name in names)
        return [ours == theirs for ours, theirs in values if ours and theirs]

    issuers = {one.patient.issuer, other.patient.issuer} - {""}
    return (
        one.patient.id == other.patient.id
        and len(issuers) < 2
        and any(pairs("accession", "study_uid", "filler_order", "placer_order"))
        and all(pairs("accession", "filler_order", "requested_procedure_id", "step_id", "modality"))
    )
