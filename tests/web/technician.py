"""A technician's moves on the pages, and what the practice peers got."""

from playwright.sync_api import expect

from tests.waiting import until
from tests.web.browsing import sign_in


def at(page, clinic, instrument, name="Demo Technician"):
    sign_in(page, clinic.appliance, name).goto(f"{clinic.appliance.url}/instruments/{instrument}")
    return page


def tap(page, words):
    page.get_by_role("button", name=words, exact=True).or_(
        page.get_by_role("link", name=words, exact=True)
    ).click()


def row(page, patient_id):
    return page.locator(".row", has_text=patient_id).first


def start(page, patient_id):
    row(page, patient_id).click()
    tap(page, "Start")
    expect(page.get_by_text("Waiting for the instrument")).to_be_visible()


def result(page, number=1):
    return page.get_by_role("article", name=f"Result {number}")


def shows_picture(image):
    until(lambda: image.evaluate("image => image.complete && image.naturalWidth > 0"))


def archived(clinic, count):
    until(lambda: len(clinic.archive.objects) == count)
    return list(clinic.archive.objects.values())


def ended_steps(clinic, count):
    until(
        lambda: sum(bool(step.PerformedProcedureStepEndDate) for step in clinic.mpps.steps.values()) == count
    )
    return list(clinic.mpps.steps.values())
