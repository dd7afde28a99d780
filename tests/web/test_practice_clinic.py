"""The demo as a newcomer meets it."""

from playwright.sync_api import expect

from importer.demo import clinic
from tests.clinic_setup import Api
from tests.web.browsing import assert_accessible


def test_an_hl7_order_is_simulated_finished_and_opened_from_the_record_systems_link(page, tmp_path):
    with clinic.running(tmp_path, 0) as practice:
        page.goto(practice.link)
        page.get_by_role("link", name="Practice clinic").click()
        page.get_by_role("button", name="Order a visual field").click()
        expect(page.get_by_role("alert")).to_contain_text("was ordered for Specimen, Nora")
        Api.of(practice.appliance).start("perimeter", practice.neighbours.records.patient.id)

        page.locator("#simulators").get_by_role("link", name="Specimen, Nora").click()
        page.get_by_role("button", name="Simulate right eye").click()
        expect(page.locator("#results")).to_contain_text("Single Field Analysis")
        page.get_by_role("button", name="Finish").click()

        page.get_by_role("link", name="Practice clinic").click()
        expect(page.locator("#peer-archive")).to_contain_text("Committed 2 of 2")
        expect(page.locator("#peer-mpps")).to_contain_text("COMPLETED")
        expect(page.locator("#peer-records")).to_contain_text("is completed")
        assert_accessible(page)
        page.get_by_role("link", name="Open the link").first.click()
        expect(page.get_by_role("heading", level=1)).to_contain_text("Specimen, Nora")
