"""`inspect` and `convert`: the commands that work on files and need no data folder."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from importer.cli import calling, output
from importer.cli.calling import AsJson, Failed

Mapping = Annotated[
    Path | None,
    typer.Option("--mapping", metavar="FILE", help="TOML file that describes a text, CSV or XML export."),
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="An instrument's setting, named as in importer.toml, such as date_order=dmy. May be repeated.",
    ),
]


class EyeChoice(StrEnum):
    R = "R"
    L = "L"
    B = "B"


class StoreAsChoice(StrEnum):
    AUTO = "auto"
    PDF = "pdf"
    SECONDARY_CAPTURE = "secondary-capture"
    PHOTO = "photo"


def register(app: typer.Typer) -> None:
    app.command()(inspect)
    app.command()(convert)


def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An export, print job or transmission.")],
    as_json: AsJson = False,
    mapping: Mapping = None,
    settings: Settings = None,
) -> None:
    """Show what the drivers read from a file."""
    from drivers.options import Options
    from drivers.reading import Unreadable
    from importer.cli import inspection, loose_files

    given = loose_files.settings_given(settings or (), mapping, Options.model_fields)
    try:
        reading, paired = inspection.read(file, loose_files.validated(Options, given))
    except Unreadable as error:
        raise Failed(f"{file}: {error}") from None
    if as_json:
        output.print_json(inspection.as_json(reading, paired))
    else:
        inspection.show(reading, paired)


def convert(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE", readable=False, help="The files of one patient.")
    ],
    out: Annotated[
        Path, typer.Option(parser=calling.folder, metavar="DIR", help="Where the *.dcm files go.")
    ],
    patient_id: Annotated[str, typer.Option(metavar="ID", help="The patient's ID.")],
    patient_name: Annotated[str, typer.Option(metavar="NAME", help="The patient's name, as Family^Given.")],
    birth_date: Annotated[str, typer.Option(metavar="YYYY-MM-DD", help="The patient's birth date.")] = "",
    issuer: Annotated[str, typer.Option(metavar="NAME", help="Issuer of the patient's ID.")] = "",
    eye: Annotated[
        EyeChoice | None,
        typer.Option(case_sensitive=False, metavar="R|L|B", help="Right, left or both eyes."),
    ] = None,
    store_as: Annotated[
        StoreAsChoice, typer.Option("--as", case_sensitive=False, help="What pages and pictures become.")
    ] = StoreAsChoice.AUTO,
    mapping: Mapping = None,
    settings: Settings = None,
) -> None:
    """Write one patient's files as DICOM objects, and print their paths."""
    from importer.cli import conversion, loose_files
    from importer.clinic import dates, rules
    from importer.clinic.patient import Patient

    born = dates.parse_date(birth_date) if birth_date else None
    patient = rules.checked_patient(Patient(patient_id.strip(), patient_name.strip(), issuer.strip(), born))
    given = loose_files.settings_given(settings or (), mapping, conversion.SETTINGS)
    options, profile = conversion.instrument_for(given, store_as.value)
    out.mkdir(parents=True, exist_ok=True)
    work = conversion.Conversion(out, patient, eye.value if eye else None, options, profile)
    work.run(files)
    if work.failed:
        raise typer.Exit(calling.FAILED)
