"""Why a message is not taken, in the terms of HL7 table 0357."""

from enum import Enum


class Condition(Enum):
    SEQUENCE = "100", "Segment sequence error"
    MISSING = "101", "Required field missing"
    DATA_TYPE = "102", "Data type error"
    TABLE_VALUE = "103", "Table value not found"
    MESSAGE_TYPE = "200", "Unsupported message type"
    EVENT = "201", "Unsupported event code"
    VERSION = "203", "Unsupported version id"
    UNKNOWN_KEY = "204", "Unknown key identifier"
    DUPLICATE_KEY = "205", "Duplicate key identifier"
    INTERNAL = "207", "Application internal error"


class BadMessage(Exception):
    """Its text is logged and shown to admins, so it never quotes the message."""

    def __init__(
        self, condition: Condition, text: str, segment: str, field: int = 0, sequence: int = 1
    ) -> None:
        super().__init__(f"{segment}-{field}: {text}" if field else f"{segment}: {text}")
        self.condition = condition
        self.location = (segment, str(sequence), str(field or ""))

    @property
    def code(self) -> str:
        """AR when the header or the receiver is at fault, AE when the content is (HL7 2.5.1, 2.9.2)."""
        return "AR" if self.location[0] == "MSH" else "AE"
