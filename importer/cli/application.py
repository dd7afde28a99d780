"""The list of commands."""

from typing import Annotated

import typer

from importer import __version__
from importer.cli import accounts, files, output, safekeeping, serving, site_commands
from importer.cli.calling import PROGRAM


def _show_version(asked: bool) -> None:
    if asked:
        output.say(f"{PROGRAM} {__version__}")
        raise typer.Exit


def _before_any(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Turns what legacy eye instruments export, print or transmit into DICOM for the right patient.

    Try it with `eyecare-importer demo`. Not a certified medical device.
    """


def build() -> typer.Typer:
    app = typer.Typer(
        callback=_before_any,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    for module in (serving, site_commands, accounts, files, safekeeping):
        module.register(app)
    return app
