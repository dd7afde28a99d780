"""Signing in, and checking a page's accessibility."""

from axe_playwright_python.sync_playwright import Axe

from importer.store.accounts import User
from importer.web.access import sign_in_link


def link_for(appliance, name="Demo Technician", role="technician"):
    """The path that signs this user in. They are added if need be, without a password."""
    if not appliance.site.store.accounts.user(name):
        appliance.site.store.accounts.save_user(User(name, role, ""))
    return sign_in_link(appliance.app, name)


def sign_in(page, appliance, name="Demo Technician", role="technician"):
    page.goto(appliance.url + link_for(appliance, name, role))
    return page


def assert_accessible(page):
    violations = Axe().run(page).response["violations"]
    serious = [each for each in violations if each["impact"] in ("serious", "critical")]
    assert not [(each["id"], [node["html"] for node in each["nodes"]]) for each in serious]
