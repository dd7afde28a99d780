"""`check`, `protocols` and `worklist`. They work beside a running `serve`."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from importer.cli import calling, output
from importer.cli.calling import AsJson, Data, Failed, WrongCall
from importer.clinic.actor import COMMAND_LINE

Instrument = Annotated[str, typer.Argument(metavar="INSTRUMENT", help="Its short name in importer.toml.")]


def register(app: typer.Typer) -> None:
    app.command()(check)
    protocols = typer.Typer(no_args_is_help=True, help="Import or export an instrument's protocol table.")
    protocols.command("import")(import_protocols)
    protocols.command("export")(export_protocols)
    app.add_typer(protocols, name="protocols")
    app.command()(worklist)


def check(data: Data) -> None:
    """Check settings, folders, programs and peers, and say how to mend each fault."""
    from importer.config import file as config_file
    from importer.workflow import checks

    config_file.load(data)  # without settings there is nothing to check
    with calling.opened(data) as site:
        findings = checks.check_all(site)
    rows = [(("note" if f.note else "ok") if f.ok else "FAULT", f.subject, f.message) for f in findings]
    output.table(("", "Subject", "Finding"), rows)
    if faults := sum(not each.ok for each in findings):
        raise Failed(f"{faults} of {len(findings)} checks found a fault.")


def import_protocols(
    instrument: Instrument,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV with the columns scheme, code, meaning.")],
    data: Data,
) -> None:
    """Add and update protocols from a CSV file: all of it, or nothing."""
    from importer.clinic.rules import Invalid
    from importer.workflow import protocol_csv

    with file.open("rb") as opened:
        content = opened.read(protocol_csv.LARGEST_FILE + 1)
    with calling.opened(data, create=True) as site:
        try:
            done = protocol_csv.import_csv(site, COMMAND_LINE, instrument, content)
        except Invalid as error:
            raise Failed(f"{file}: {error}") from None
    for warning in done.warnings:
        output.warn(warning)
    output.say(f"Protocols of {instrument}: {done.summary}.")


def export_protocols(
    instrument: Instrument,
    data: Data,
    file: Annotated[
        Path | None,
        typer.Argument(metavar="FILE", readable=False, help="Without it, standard output."),
    ] = None,
) -> None:
    """Write the table as CSV, which `import` reads back."""
    from importer.workflow import protocol_csv

    with calling.opened(data) as site:
        text = protocol_csv.export_csv(site, instrument)
    if file and str(file) != "-":
        file.write_bytes(text.encode("utf-8-sig"))  # without the mark, Excel misreads accents
    elif sys.stdout.isatty():
        output.say("\n".join(text.splitlines()))
    else:
        sys.stdout.buffer.write(text.encode())


def worklist(
    instrument: Instrument,
    data: Data,
    patient_id: Annotated[str, typer.Option(metavar="ID", help="Look for this patient ID.")] = "",
    patient_name: Annotated[str, typer.Option(metavar="NAME", help="A name, or its beginning.")] = "",
    accession: Annotated[str, typer.Option(metavar="NUMBER", help="An accession number.")] = "",
    requested_procedure_id: Annotated[str, typer.Option(metavar="ID", help="A requested procedure.")] = "",
    date: Annotated[str, typer.Option(metavar="DAY", help="YYYY-MM-DD, or a range as FIRST..LAST.")] = "",
    as_json: AsJson = False,
) -> None:
    """Ask for an instrument's worklist of today, or for a patient's items."""
    from importer.clinic import dates
    from importer.clinic.worklist import Query
    from importer.workflow import worklists

    keys = Query(
        *dates.parse_range(date),
        patient_id=patient_id.strip(),
        patient_name=patient_name.strip(),
        accession=accession.strip(),
        requested_procedure_id=requested_procedure_id.strip(),
    )
    with calling.opened(data) as site:
        site.instrument(instrument)
        if not (site.settings.peers_with("worklist") or site.settings.hl7):
            raise WrongCall('There is no worklist to ask. Give a peer the role "worklist", or set [hl7].')
        now = site.clock.now()
        if keys == Query():
            keys = replace(keys, date_from=now.date(), date_to=now.date())
        items = worklists.query(site, COMMAND_LINE, worklists.query_for(site, instrument, keys))
    if as_json:
        from importer.web import api

        output.print_json({"items": [api.item_json(each) for each in items], "stale": False})
    elif not items:
        output.note("The worklist has no such items.")
    else:
        output.table(
            ("When", "Patient", "Born", "ID", "Accession", "Step", "Instructions"),
            (
                (
                    f"{each.start_date or ''} {str(each.start_time or '')[:5]}",
                    each.patient.display_name,
                    each.patient.birth_date or "",
                    each.patient.id,
                    each.accession,
                    each.step_description or each.requested_procedure_description,
                    each.instructions,
                )
                for each in items
            ),
        )
