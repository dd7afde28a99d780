from datetime import date

from playwright.sync_api import expect

from importer.clinic.actor import COMMAND_LINE
from importer.clinic.codes import Code, Protocol
from importer.clinic.patient import Patient
from importer.demo.patients import todays_items
from importer.demo.peers import MppsReceiver, WorklistServer
from importer.store.audit import AuditSearch
from importer.workflow import accounts, protocols
from tests.clinic_setup import Api, peer_table
from tests.waiting import until
from tests.web.admin.acting import fill_by_keyboard, press
from tests.web.browsing import assert_accessible

HOSTILE = '<i>"Disc" & =cup</i>'


def downloaded(page, words):
    with page.expect_download() as download:
        page.get_by_role("link", name=words).click()
    return download.value.path().read_bytes().decode()


def test_a_protocol_is_added_made_default_billed_and_retired(page, running):
    with MppsReceiver() as steps:
        appliance = running(peers={"steps": peer_table(steps, "mpps")})
        page.goto(f"{appliance.url}/admin/instruments/field/protocols")
        page.get_by_role("link", name="Add a protocol").click()
        page.get_by_label("Meaning").first.focus()
        fill_by_keyboard(page, HOSTILE, "0/7?", "99EYE", "Visual field", "VF3")
        expect(page.locator("main")).to_contain_text("The billing scheme is empty")
        assert_accessible(page)
        page.get_by_label("Billing scheme").fill("99BILL")
        press(page, "Save")
        press(page, f"Make default: {HOSTILE}")
        page.get_by_role("link", name=f"Edit: {HOSTILE}").click()
        page.get_by_label("Meaning").first.fill("Disc")
        press(page, "Save")
        expect(page.get_by_role("rowheader")).to_contain_text("Disc Default")
        api = Api.of(appliance)
        exam = api.post("/exams", instrument="field", patient={"id": "P1", "name": "Sample^Ada"})
        performed = appliance.site.exam(exam["id"]).protocols
        assert performed == (Code("99EYE", "0/7?", "Disc"),)
        assert protocols.billing(appliance.site, "field", performed) == (
            Code("99BILL", "VF3", "Visual field"),
        )
    press(page, "Retire: Disc")
    expect(page.get_by_role("rowheader")).to_contain_text("Retired")
    press(page, "Restore: Disc")
    expect(page.locator("#messages")).to_contain_text("Disc is in use again")


def test_a_csv_file_is_previewed_imported_and_exported(page, running):
    appliance = running()
    page.goto(f"{appliance.url}/admin/instruments/field/protocols")
    for text, words in (
        ("code;meaning", "no header row"),
        ("Scheme;Code;Meaning\n99EYE;007;=Größe", "1 new"),
    ):
        page.get_by_text("Import a CSV file").click()
        page.set_input_files(
            "[type=file]", {"name": "a.csv", "mimeType": "", "buffer": text.encode("cp1252")}
        )
        press(page, "Preview")
        expect(page.locator("main")).to_contain_text(words)
    assert protocols.table(appliance.site, "field") == []
    assert_accessible(page)
    press(page, "Import 1 protocol")
    assert downloaded(page, "Export CSV") == "\ufeffscheme,code,meaning\r\n99EYE,007,'=Größe\r\n"


def test_codes_are_taken_from_the_worklist_and_from_a_starter_table(page, running):
    items = [item for item in todays_items(date.today()) if item.modality == "OPV"]
    with WorklistServer(lambda: items) as ris:
        appliance = running(peers={"ris": peer_table(ris, "worklist")})
        until(lambda: appliance.site.store.worklists.last("field", "ris")[0])
    page.goto(f"{appliance.url}/admin/instruments/field/protocols")
    press(page, "Add the ticked ones")
    expect(page.get_by_text("Seen in the worklist")).to_have_count(0)
    page.get_by_text("test strategies").click()
    page.get_by_role("checkbox", name="TOP Test Strategy").check()
    assert_accessible(page)
    press(page, "Add the ticked ones")
    expect(page.locator("#messages")).to_contain_text("Added 1 protocol.")
    wanted = {*protocols.scheduled(items), Code("DCM", "111825", "Visual Field TOP Test Strategy")}
    assert set(protocols.table(appliance.site, "field")) == set(map(Protocol, wanted))


def test_a_user_is_added_given_a_password_and_removed_but_not_the_last_admin(page, running):
    appliance = running()
    page.goto(f"{appliance.url}/admin/users")
    page.get_by_label("Name", exact=True).focus()
    fill_by_keyboard(page, "Demo Nurse", "first password")
    page.get_by_label("New password for Demo Nurse").press("Enter")
    assert_accessible(page)
    fill_by_keyboard(page, "", "second password", "second password")
    expect(page.locator("#messages")).to_contain_text("has a new password")
    assert accounts.check_password(appliance.site, "Demo Nurse", "second password", "").role == "technician"
    for name, answer in (("Demo Nurse", "Removed Demo Nurse"), ("Demo Admin", "the only admin")):
        page.get_by_label(f"Remove {name}").click()
        press(page, "Yes, remove")
        expect(page.locator("#messages")).to_contain_text(answer)
    assert [user.name for user in appliance.site.store.accounts.users()] == ["Demo Admin"]


def test_a_token_is_shown_once_and_can_be_revoked(page, running):
    appliance = running()
    page.goto(f"{appliance.url}/admin/tokens")
    page.get_by_label("What it is for").fill("records")
    press(page, "Make the token")
    token = page.locator(".secret").inner_text()
    assert Api(appliance.url, token).get("/inbox")["captures"] == []
    assert_accessible(page)
    page.reload()
    assert token not in page.content()
    assert len(appliance.site.store.accounts.tokens()) == 1
    page.get_by_label("Revoke records").click()
    press(page, "Yes, revoke")
    expect(page.get_by_text("No token yet")).to_be_visible()
    assert accounts.token_holder(appliance.site, token, "") is None


def test_the_audit_trail_is_searched_paged_and_exported(page, running):
    appliance = running()
    site = appliance.site
    with site.store.transaction():
        for patient_id in ["007"] * 60 + ["8"]:
            site.audit(COMMAND_LINE, "view", HOSTILE, patient=Patient(patient_id))
    page.goto(f"{appliance.url}/admin/audit")
    page.get_by_label("Patient ID").fill("007")
    page.keyboard.press("Enter")
    page.wait_for_url("**patient_id=007*")
    expect(page.get_by_text(HOSTILE)).to_have_count(50)
    page.get_by_role("link", name="Older").click()
    expect(page.get_by_text(HOSTILE)).to_have_count(10)
    assert_accessible(page)
    assert len(downloaded(page, "Export what is found").splitlines()) == 61
    [export] = site.store.audit.search(AuditSearch(action="audit export"), 5)
    assert (export.actor, export.detail) == ("Demo Admin", "patient_id=007")
