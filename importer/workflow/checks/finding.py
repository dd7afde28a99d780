"""What one check comes to."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    subject: str
    ok: bool
    message: str  # with the remedy, where something is wrong
    note: bool = False  # nothing is wrong, but the admin should know


def note(subject: str, message: str) -> Finding:
    return Finding(subject, True, message, note=True)
