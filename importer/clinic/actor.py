"""Who does something."""

from dataclasses import dataclass
from typing import Literal

Role = Literal["technician", "admin"]


@dataclass(frozen=True)
class Actor:
    name: str
    role: Role = "technician"
    address: str = ""


APPLIANCE = Actor("(appliance)")
COMMAND_LINE = Actor("(command line)", "admin")
