"""Checking an instrument's ports and its mapping."""

import os
import stat
from pathlib import Path

import serial

from drivers.formats import mapping
from drivers.reading import Unreadable
from importer.config.instrument import InstrumentSettings
from importer.config.settings import Settings
from importer.workflow.checks.addresses import can_listen
from importer.workflow.checks.finding import Finding, note
from importer.workflow.site import Site


def check(site: Site, name: str, settings: Settings) -> list[Finding]:
    one, label = settings.instruments[name], settings.label(name)
    found = {}
    if one.folder:
        found["folder"] = _folder(f"{label}, folder", one.folder, one)
    if one.printer:
        found["printer"] = can_listen(f"{label}, printer port", one.printer, site.store.root)
    if one.lpd_queue and settings.lpd:
        found["lpd_queue"] = can_listen(f"{label}, LPD queue", settings.lpd.listen, site.store.root)
    if one.serial:
        found["serial"] = _serial(f"{label}, serial line", one.serial.url)
    # A running port knows more than a look from outside can.
    running = site.settings.instruments.get(name)
    for key, port in site.ports.get(name, {}).copy().items():
        if key in found and found[key].ok and running and getattr(running, key) == getattr(one, key):
            if fault := port.fault:
                found[key] = Finding(found[key].subject, False, fault)
            elif key == "serial":
                found[key] = Finding(found[key].subject, True, "The line is open.")
    if one.mapping:
        found["mapping"] = _mapping(f"{label}, mapping", one.mapping)
    return list(found.values()) or [Finding(label, True, "It has no port; results are uploaded.")]


def _folder(subject: str, folder: Path, one: InstrumentSettings) -> Finding:
    try:
        with os.scandir(folder) as entries:
            next(entries, None)
    except FileNotFoundError:
        return Finding(subject, False, f"{folder} does not exist. Create it, or connect its share.")
    except NotADirectoryError:
        return Finding(subject, False, f"{folder} is a file. Name the folder that it lies in.")
    except OSError as error:
        remedy = "Let the appliance's user read it, and check its share."
        return Finding(subject, False, f"{folder} cannot be read ({error.strerror}). {remedy}")
    if one.after_import != "keep" and not os.access(folder, os.W_OK | os.X_OK):
        remedy = 'Let the appliance\'s user write there, or set after_import = "keep".'
        return Finding(subject, False, f"Files in {folder} cannot be {one.after_import}d. {remedy}")
    return Finding(subject, True, f"{folder} can be read.")


def _serial(subject: str, url: str) -> Finding:
    """Never opened: an instrument or a device server would send its waiting result to the check."""
    if "://" in url:
        try:
            line = serial.serial_for_url(url, do_not_open=True)
            getattr(line, "from_url", str)(url)
        except Exception:  # pyserial trips over its own messages for a bad URL
            remedy = "Write a device such as /dev/ttyUSB0, socket://HOST:PORT or rfc2217://HOST:PORT."
            return Finding(subject, False, f"{url} is not a serial line. {remedy}")
        why = "since a waiting result could be lost. The status page shows whether the appliance reaches it"
        return note(subject, f"{url} was not called, {why}.")
    try:
        is_device = stat.S_ISCHR(Path(url).stat().st_mode)
    except OSError:
        return Finding(
            subject, False, f"{url} does not exist. Plug the adapter in, or see /dev/serial/by-id."
        )
    if not is_device:
        return Finding(subject, False, f"{url} is not a device. Name one such as /dev/ttyUSB0.")
    if not os.access(url, os.R_OK | os.W_OK):
        return Finding(
            subject, False, f"{url} may not be used. Add the appliance's user to the group dialout."
        )
    return Finding(subject, True, f"{url} is there and may be used.")


def _mapping(subject: str, path: Path) -> Finding:
    try:
        mapping.load(path)
    except Unreadable as error:
        return Finding(subject, False, str(error))
    return Finding(subject, True, f"{path} is a valid mapping.")
