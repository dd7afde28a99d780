import pytest

from importer.clinic.actor import COMMAND_LINE, Actor
from importer.clinic.rules import Invalid, Refused
from importer.workflow import accounts

PASSWORD = "an invented password"


@pytest.fixture
def user(desk):
    return accounts.add_user(desk.site, COMMAND_LINE, " Demo  Admin ", "admin", PASSWORD)


def test_secrets_work_and_are_not_stored(desk, user):
    site = desk.site
    assert accounts.check_password(site, "demo admin", PASSWORD, "") == user
    assert accounts.check_password(site, user.name, "wrong", "") is None
    assert accounts.check_password(site, PASSWORD, "typed in the wrong box", "") is None
    session, token = (
        accounts.open_session(site, user, ""),
        accounts.add_token(site, COMMAND_LINE, "emr"),
    )
    assert accounts.token_holder(site, token, "::1") == Actor("emr", "technician", "::1")
    stored = b"".join(path.read_bytes() for path in desk.data.glob("importer.db*"))
    assert b"Demo Admin" in stored
    assert not [secret for secret in (PASSWORD, session, token) if secret.encode() in stored]
    accounts.remove_token(site, COMMAND_LINE, desk.store.accounts.tokens()[0].id)
    assert accounts.token_holder(site, token, "") is None


def test_only_activity_keeps_a_session(desk, user):
    busy, watching = (accounts.open_session(desk.site, user, "") for _ in range(2))
    for expected in ([True, True], [True, False]):
        desk.clock.advance(minutes=40)
        holders = [accounts.session_holder(desk.site, s, "", is_activity=s == busy) for s in (busy, watching)]
        assert list(map(bool, holders)) == expected


def test_a_new_password_signs_the_user_out(desk, user):
    session = accounts.open_session(desk.site, user, "")
    accounts.set_password(desk.site, COMMAND_LINE, user.name, "another password")
    assert accounts.session_holder(desk.site, session, "", is_activity=True) is None


def test_the_only_admin_stays(desk, user):
    with pytest.raises(Refused, match="only admin"):
        accounts.remove_user(desk.site, COMMAND_LINE, user.name)
    assert desk.store.accounts.users() == [user]


@pytest.mark.parametrize(
    ("name", "password"), [("", PASSWORD), ("(appliance)", PASSWORD), ("a\\b", PASSWORD), ("a", "short")]
)
def test_an_unusable_name_or_password_is_refused(desk, name, password):
    with pytest.raises(Invalid):
        accounts.add_user(desk.site, COMMAND_LINE, name, "technician", password)
