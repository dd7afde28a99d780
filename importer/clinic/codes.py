"""Coded concepts, and the protocols that an instrument's table holds."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Code:
    scheme: str
    code: str
    meaning: str
    version: str = ""  # Coding Scheme Version, kept where a worklist sent one

    @property
    def key(self) -> tuple[str, str]:
        return self.scheme, self.code


@dataclass(frozen=True)
class Protocol:
    """A row of an instrument's protocol table."""

    code: Code
    billing: Code | None = None
    default: bool = False
    retired: bool = False


WRONG_WORKLIST_ENTRY = "110514"

# The DCM codes of CID 9301.
DISCONTINUATION_REASONS = {
    code: Code("DCM", code, meaning)
    for code, meaning in {
        WRONG_WORKLIST_ENTRY: "Incorrect worklist entry selected",
        "110500": "Doctor canceled procedure",
        "110501": "Equipment failure",
        "110502": "Incorrect procedure ordered",
        "110503": "Patient allergic to media/contrast",
        "110504": "Patient died",
        "110505": "Patient refused to continue procedure",
        "110506": "Patient taken for treatment or surgery",
        "110507": "Patient did not arrive",
        "110508": "Patient pregnant",
        "110509": "Change of procedure for correct charging",
        "110510": "Duplicate order",
        "110511": "Nursing unit cancel",
        "110512": "Incorrect side ordered",
        "110513": "Discontinued for unspecified reason",
        "110515": "Patient condition prevented continuing",
        "110516": "Equipment change",
    }.items()
}
