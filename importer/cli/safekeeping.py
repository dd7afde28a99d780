"""The commands that check, copy and recover the store."""

from datetime import date, datetime
from pathlib import Path
from typing import Annotated

import typer

from importer.cli import calling, output
from importer.cli.calling import Data, Failed
from importer.clinic.words import counted


def _folder(name: str, meaning: str) -> object:
    return typer.Argument(parser=calling.folder, metavar=name, help=meaning, show_default=False)


def _day(name: str, meaning: str) -> object:
    return typer.Option(name, formats=["%Y-%m-%d", "%Y%m%d"], metavar="YYYY-MM-DD", help=meaning)


def verify(data: Data) -> None:
    """Check the database and every stored file, and mend from the backup. Exit 1 on damage."""
    from importer.cli.progress_bar import ProgressBar
    from importer.clinic.actor import COMMAND_LINE
    from importer.workflow.safekeeping import scrub

    with calling.opened(data) as site, ProgressBar() as progress:
        result = scrub.run(site, COMMAND_LINE, progress)
    checked = f"Checked the database and {counted(result.files, 'file')}."
    if result.damaged.count:
        raise Failed(f"{checked} Still damaged: {result.damaged.count}. Mended: {result.mended.count}.")
    if result.mended.count:
        raise Failed(
            f"{checked} Damaged and mended: {result.mended.count}. All is whole now; check the disk."
        )
    output.say(f"{checked} Nothing is damaged.")


def backup(
    destination: Annotated[Path, _folder("DEST", "A folder on a second disk or share.")], data: Data
) -> None:
    """Copy what is new to a backup, and check the copies. Works while the appliance is serving."""
    from importer.cli.progress_bar import ProgressBar
    from importer.clinic.actor import COMMAND_LINE
    from importer.workflow.safekeeping import backup

    with calling.opened(data) as site, ProgressBar() as progress:
        result = backup.run(site, COMMAND_LINE, destination, progress)
    for warning in result.warnings:
        output.warn(warning)
    new = f"{result.copied:,} new, {result.copied_bytes / 1e6:,.1f} MB"
    output.say(f"Backed up {counted(result.files - result.damaged.count, 'file')} ({new}) to {destination}.")
    if result.damaged.count:
        raise Failed(f"The backup lacks {counted(result.damaged.count, 'damaged file')}. Run `verify`.")


def restore(source: Annotated[Path, _folder("SOURCE", "The folder of a backup.")], data: Data) -> None:
    """Bring back a backup, into a data folder that holds no results."""
    from importer.cli.progress_bar import ProgressBar
    from importer.clinic.actor import COMMAND_LINE
    from importer.workflow.clock import Clock
    from importer.workflow.safekeeping import restore

    calling.warn_of_other_owner(data)
    with ProgressBar() as progress:
        result = restore.run(source, data, COMMAND_LINE, Clock().now(), progress)
    as_of = f" from the backup of {result.as_of:%Y-%m-%d %H:%M}" if result.as_of else ""
    output.say(
        f"Restored {counted(result.exams, 'exam')}{as_of}, with {counted(result.owed, 'message')} to send."
    )
    if result.damaged.count:
        raise Failed("The backup was not whole, as listed above. All the rest is restored and can be served.")
    output.say("Run `check`, then start the appliance.")


def rebuild(data: Data) -> None:
    """Make the database again from the stored files. The appliance must be stopped."""
    from importer.cli.progress_bar import ProgressBar
    from importer.clinic.actor import COMMAND_LINE
    from importer.workflow.safekeeping import rebuild

    calling.warn_of_other_owner(data)
    with ProgressBar() as progress:
        result = rebuild.run(data, COMMAND_LINE, progress)
    output.say(
        f"Indexed {counted(result.exams, 'exam')}, with {counted(result.inbox, 'capture')} for the inbox and "
        f"{counted(result.queued, 'object')} queued for the archives."
    )
    if result.old_database:
        output.say(f"The old database is in {result.old_database}.")
    if result.lost:
        output.warn(f"No file holds these, and they could not all be recovered: {', '.join(result.lost)}.")
    if result.damaged.count:
        raise Failed("Some records could not be read, as listed above. All the rest can be served.")
    output.say("Run `verify`, then start the appliance.")


def export(
    destination: Annotated[Path, _folder("DEST", "An empty or new folder, such as on a USB stick.")],
    data: Data,
    patient_id: Annotated[
        str | None, typer.Option(metavar="ID", help="Only this patient, with the IDs merged with theirs.")
    ] = None,
    issuer: Annotated[
        str | None, typer.Option(metavar="NAME", help="Whose ID, if two patients have it.")
    ] = None,
    first: Annotated[datetime | None, _day("--from", "Only exams of this day or later.")] = None,
    last: Annotated[datetime | None, _day("--to", "Only exams of this day or earlier.")] = None,
) -> None:
    """Write finished results as a DICOMDIR file set."""
    from importer.cli.progress_bar import ProgressBar
    from importer.clinic.actor import COMMAND_LINE
    from importer.workflow.safekeeping import export

    days = (first.date() if first else date.min, last.date() if last else date.max)
    with calling.opened(data) as site, ProgressBar() as progress:
        result = export.run(
            site, COMMAND_LINE, destination, export.Selection(patient_id, issuer, *days), progress
        )
    output.say(
        f"Exported {counted(result.objects, 'object')} of {counted(result.exams, 'exam')} to {destination}."
    )
    for patient in result.filed_as:
        output.say(f"Filed as {patient.name_and_birth}, ID {patient.id}.")
    if result.removed:
        output.warn(f"Retention has removed {counted(result.removed, 'more object')}; the archive has them.")
    if result.damaged.count:
        raise Failed(f"The export lacks {counted(result.damaged.count, 'damaged object')}.")


def register(app: typer.Typer) -> None:
    for command in (verify, backup, restore, rebuild, export):
        app.command()(command)
