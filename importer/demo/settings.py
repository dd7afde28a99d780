"""The practice clinic's data folder and importer.toml."""

import contextlib
import os
import socket
from collections.abc import MutableMapping
from pathlib import Path
from typing import Any

import tomlkit

from importer.config import file as config_file
from importer.config.file import ConfigError
from importer.demo import MARK
from importer.demo.instruments import SIMULATORS
from importer.demo.patients import ISSUER, PROTOCOLS
from importer.demo.peers.server import HOST
from importer.store.folder import write_text
from importer.store.layout import not_served

_MARK_TEXT = "This folder belongs to `eyecare-importer demo`. Its patients and results are invented.\n"
_SIGNS_OF_A_CLINIC = (config_file.FILE_NAME, "captures", "objects", "exams")
_HEADING = "# The practice clinic. Each start renews its addresses and keeps your other changes.\n\n"
_USUAL_PORT = 8080

Tables = dict[str, Any]


def refuse_a_real_clinic(data: Path) -> None:
    if not (data / MARK).exists() and any((data / name).exists() for name in _SIGNS_OF_A_CLINIC):
        raise ConfigError(
            f"{data} is a real clinic's data folder, and the demo would add invented patients to it. "
            "Give --data a new folder, or leave it out."
        )


def free_ports(web: int | None, others: int) -> list[int]:
    """The port of the pages, and then the others. With None it is the usual one if that is free."""
    with contextlib.ExitStack() as held:

        def take(port: int) -> int:
            return int(held.enter_context(socket.create_server((HOST, port))).getsockname()[1])

        try:
            first = take(_USUAL_PORT if web is None else web)
        except OSError as error:
            if web is not None:
                reason = os.strerror(error.errno or 0).lower()
                raise OSError(f"Port {web} cannot be used ({reason}). Choose another with --port.") from None
            first = take(0)
        return [first, *(take(0) for _ in range(others))]


def write(data: Path, addresses: Tables, peers: Tables) -> None:
    """`addresses` are this run's. On a first run `peers` and the instruments are written too."""
    with not_served(data):  # a demo that is still running must keep its settings
        write_text(data / MARK, _MARK_TEXT)
        for name in (name for name, each in SIMULATORS.items() if each.port == "folder"):
            (data / export_folder(name)).mkdir(parents=True, exist_ok=True)
        if (data / config_file.FILE_NAME).exists():
            config_file.load(data)
            document = tomlkit.parse(config_file.read_text(data))
        else:
            document = tomlkit.parse(_HEADING + tomlkit.dumps(_first(peers)))
        _renew(document, addresses)
        write_text(data / config_file.FILE_NAME, tomlkit.dumps(document))


def export_folder(instrument: str) -> str:
    return f"instrument-exports/{instrument}"


def _first(peers: Tables) -> Tables:
    instruments = {
        name: {
            "name": each.name,
            "modality": each.modality,
            **({"folder": export_folder(name), "settle_seconds": 0.3} if each.port == "folder" else {}),
            **each.settings,
            "protocols": [
                {"scheme": code.scheme, "code": code.code, "meaning": code.meaning}
                for code in PROTOCOLS[each.modality]
            ],
        }
        for name, each in SIMULATORS.items()
    }
    return {
        "site": {"name": "Practice Eye Clinic", "issuer": ISSUER},
        "web": {"sign_out_minutes": 24 * 60},
        "dicom": {},
        "hl7": {},
        "peers": peers,
        "instruments": instruments,
    }


def _renew(table: MutableMapping[str, Any], values: Tables) -> None:
    """A peer or instrument that was removed on the Admin pages stays removed."""
    for key, value in values.items():
        if not isinstance(value, dict):
            table[key] = value
        elif key in table:
            _renew(table[key], value)
        elif "listen" in value:
            table[key] = value
