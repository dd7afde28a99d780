"""`token` and `user`. They work before the first `serve`, and beside a running one."""

import sys
from enum import StrEnum
from typing import Annotated

import typer

from importer.cli import calling, output
from importer.cli.calling import Data, WrongCall
from importer.clinic.actor import COMMAND_LINE


class RoleChoice(StrEnum):
    TECHNICIAN = "technician"
    ADMIN = "admin"


Role = Annotated[RoleChoice, typer.Option(case_sensitive=False, help="An admin may also change settings.")]
UserName = Annotated[str, typer.Argument(metavar="NAME", help="The name to sign in with.")]


def register(app: typer.Typer) -> None:
    app.command()(token)
    user = typer.Typer(no_args_is_help=True, help="Add, list and remove users, or change a password.")
    user.command()(add)
    user.command()(passwd)
    user.command("list")(list_users)
    user.command()(remove)
    app.add_typer(user, name="user")


def token(
    name: Annotated[str, typer.Argument(metavar="NAME", help="Who holds it; the audit trail shows this.")],
    data: Data,
) -> None:
    """Print a new API token. It cannot be shown again."""
    from importer.workflow import accounts

    with calling.opened(data, create=True) as site:
        output.say(accounts.add_token(site, COMMAND_LINE, name))


def add(name: UserName, data: Data, role: Role = RoleChoice.TECHNICIAN) -> None:
    """Add a user. The password is asked for, or read from a pipe."""
    from importer.workflow import accounts

    with calling.opened(data, create=True) as site:
        user = accounts.add_user(site, COMMAND_LINE, name, role.value, _new_password())
    output.say(f"Added {user.name} as {user.role}.")


def passwd(name: UserName, data: Data) -> None:
    """Change a user's password, and sign that user out everywhere."""
    from importer.workflow import accounts

    with calling.opened(data) as site:
        if site.store.accounts.user(name) is None:
            raise WrongCall(f'There is no user "{name}". `user list` shows who there is.')
        accounts.set_password(site, COMMAND_LINE, name, _new_password())
    output.say(f"Changed the password of {name}.")


def list_users(data: Data) -> None:
    """List the users and their roles."""
    with calling.opened(data, create=data.is_dir()) as site:
        users = site.store.accounts.users()
    if users:
        output.table(("Name", "Role"), [(user.name, user.role) for user in users])
    else:
        output.note("There are no users yet.")


def remove(name: UserName, data: Data) -> None:
    """Remove a user. The only admin cannot be removed."""
    from importer.workflow import accounts

    with calling.opened(data) as site:
        accounts.remove_user(site, COMMAND_LINE, name)
    output.say(f"Removed {name}.")


def _new_password() -> str:
    """Never an option, which other users of the computer could see in the list of processes."""
    if sys.stdin is not None and sys.stdin.isatty():
        return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
    try:
        line = sys.stdin.buffer.readline(4096).decode("utf-8-sig") if sys.stdin else ""
    except UnicodeDecodeError:
        raise WrongCall("The password on standard input must be UTF-8 text.") from None
    if not line:
        raise WrongCall("No password came. Run this in a terminal, or pipe the password in as one line.")
    return line.rstrip("\r\n")
