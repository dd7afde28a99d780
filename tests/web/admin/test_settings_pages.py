import random

from playwright.sync_api import expect

from importer.clinic.actor import COMMAND_LINE
from importer.clinic.patient import Patient
from importer.config import keys
from importer.demo.exports import fields
from importer.demo.peers import Archive
from importer.workflow import exams
from tests.clinic_setup import Api, on_folder, peer_table
from tests.waiting import free_port, until
from tests.web.admin.acting import fill_by_keyboard, press
from tests.web.browsing import assert_accessible, sign_in


def text_of(appliance):
    return (appliance.site.store.root / "importer.toml").read_text()


def test_a_first_admin_adds_an_instrument_by_keyboard_and_it_works_at_once(page, running, tmp_path):
    appliance, folder = running(instruments={}), tmp_path / "exports"
    folder.mkdir()
    (folder / "earlier.txt").write_text("An earlier result")
    assert_accessible(page)
    page.get_by_role("link", name="Add an instrument").press("Enter")
    page.get_by_label("Name", exact=True).focus()
    fill_by_keyboard(page, "Périmètre <2>", "Peri", str(folder))
    expect(page.get_by_role("heading", level=1)).to_have_text("Périmètre <2>")
    assert appliance.site.instrument("perimetre-2").modality == "OPV"
    (folder / "new.txt").write_text("A new result")
    api = Api.of(appliance)
    api.inbox(1)
    page.reload()
    page.get_by_role("button", name="Import them").press("Enter")
    api.inbox(2)


def test_a_wrong_value_is_marked_even_in_a_fold_and_what_was_typed_stays(page, running):
    appliance = running()
    before = text_of(appliance)
    page.goto(f"{appliance.url}/admin/instruments/field")
    page.get_by_label("Name", exact=True).fill("Room 3")
    page.locator("summary", has_text="Export folder").click()
    page.get_by_label("Rescan every").fill("soon")
    press(page, "Save")
    expect(page.get_by_label("Rescan every")).to_have_accessible_description(
        "Type a number such as 30 or 0.5, without thousands separators."
    )
    assert text_of(appliance) == before
    assert_accessible(page)
    page.get_by_label("Rescan every").fill("2,5")
    press(page, "Save")
    expect(page.get_by_text("Saved.", exact=True)).to_be_visible()
    assert text_of(appliance) == before.replace('"Perimeter"', '"Room 3"').replace(
        "upload_only = true\n", "upload_only = true\nrescan_seconds = 2.5\n"
    )


def test_every_setting_has_an_input_and_saving_untouched_forms_changes_nothing(page, running, tmp_path):
    code = {"scheme": "99EYE", "code": "007", "meaning": "Disc, nasal"}
    field = on_folder(tmp_path / "in", "mg", serial=str(tmp_path / "tty"), ocr=False, protocols=[code])
    field |= {"positions": [code], "concept_name": code, "key_objects": ["image", "report"]}
    cloud = {"url": f"http://127.0.0.1:{free_port()}", "authorization": "opensesame", "roles": ["archive"]}
    appliance = running(instruments={"field": field}, peers={"cloud": cloud})
    before = text_of(appliance)
    for table, found in keys.tables().items():
        path = {"instruments": "instruments/field", "peers": "peers/cloud"}.get(table, f"settings/{table}")
        page.goto(f"{appliance.url}/admin/{path}")
        names = page.eval_on_selector_all("main [name]", "inputs => inputs.map(each => each.name)")
        assert {key.name for key in found} - set(names) <= {"protocols"}
        assert "opensesame" not in page.content()
        press(page, "Save")
        expect(page.get_by_text("Saved.", exact=True)).to_be_visible()
    assert text_of(appliance) == before


def test_a_peer_is_tested_before_it_is_added_and_then_removed(page, running):
    appliance = running()
    page.goto(f"{appliance.url}/admin/peers")
    page.get_by_role("link", name="Add a peer").click()
    with Archive() as archive:
        for label, value in {
            "Name": "pacs",
            "Host": "127.0.0.1",
            "Port": archive.port,
            "AE title": "X",
        }.items():
            page.get_by_label(label, exact=True).fill(str(value))
        page.get_by_role("checkbox", name="Archive").check()
        press(page, "Test")
        expect(page.get_by_label("Test result")).to_contain_text("does not answer to the AE title X")
        page.get_by_label("AE title", exact=True).fill(archive.ae_title)
        press(page, "Test")
        expect(page.get_by_label("Test result")).to_contain_text("It takes every kind of object")
    assert_accessible(page)
    assert appliance.site.settings.peers == {}
    press(page, "Add")
    page.get_by_text("Remove", exact=True).click()
    assert appliance.site.settings.peers["pacs"].roles == ("archive",)
    press(page, "Remove pacs")
    expect(page.get_by_text("No peer yet")).to_be_visible()


def test_the_later_of_two_admins_is_told_and_sees_the_others_change(page, new_page, running):
    appliance = running()
    other = sign_in(new_page(), appliance, "Other Admin", "admin")
    for each in (page, other):
        each.goto(f"{appliance.url}/admin/settings")
    for each, name, answer in ((page, "First", "Saved."), (other, "Second", "Someone else has changed")):
        each.get_by_label("Clinic's name").fill(name)
        press(each, "Save")
        expect(each.locator("#messages")).to_contain_text(answer)
    expect(other.get_by_label("Clinic's name")).to_have_value("First")


def test_a_listener_is_tested_turned_on_and_turned_off(page, running):
    appliance, address = running(), f"127.0.0.1:{free_port()}"
    page.goto(f"{appliance.url}/admin/settings/lpd")
    page.get_by_label("Address").fill(address)
    press(page, "Test")
    expect(page.get_by_label("Test result")).to_contain_text("is free")
    press(page, "Save")
    expect(page.get_by_text("Saved.", exact=True)).to_be_visible()
    assert str(appliance.site.settings.lpd.listen) == address
    page.get_by_label("Address").clear()
    press(page, "Save")
    until(lambda: appliance.site.settings.lpd is None)


def test_a_tried_file_is_shown_and_not_kept(page, running):
    appliance = running()
    pdf = fields.pdf_of(fields.invented_field("L", random.Random(1)), "Sample^Ada", "P100", None)
    page.goto(f"{appliance.url}/admin/instruments/field/try")
    for data, words in ((pdf[:200], "cannot be read"), (pdf, "Sample, Ada")):
        page.set_input_files(
            "[type=file]", {"name": "<b>.pdf", "mimeType": "application/pdf", "buffer": data}
        )
        press(page, "Read it")
        expect(page.locator("main")).to_contain_text(words)
    expect(page.get_by_role("heading", name="<b>.pdf")).to_be_visible()
    until(lambda: page.get_by_alt_text("first page").evaluate("picture => picture.naturalWidth"))
    assert_accessible(page)
    assert not list(appliance.site.store.root.glob("captures/**/*.bin"))


def test_unreadable_captures_are_read_again_once_the_setting_is_mended(page, running, tmp_path):
    appliance = running(instruments={"ar": on_folder(tmp_path / "in", "AR", mapping="missing.toml")})
    (tmp_path / "in" / "result.txt").write_text("A result")
    api = Api.of(appliance)
    assert api.inbox()[0]["state"] == "unreadable"
    page.goto(f"{appliance.url}/admin/instruments/ar")
    page.locator("summary", has_text="Reading its files").click()
    page.get_by_label("Mapping file").clear()
    press(page, "Save")
    expect(page.get_by_text("Saved.", exact=True)).to_be_visible()
    press(page, "Read them again")
    until(lambda: api.inbox()[0]["state"] == "unassigned")


def test_the_status_page_follows_a_fault_and_gives_up_a_refusal(page, running, tmp_path):
    with Archive() as archive:
        field = {"modality": "OPV", "folder": str(tmp_path / "share"), "rescan_seconds": 0.1}
        appliance = running(instruments={"field": field}, peers={"pacs": peer_table(archive, "mpps")})
        site = appliance.site
        exams.start(site, COMMAND_LINE, "field", exams.Choice(patient=Patient("P1", "Sample^Ada")))
        until(lambda: site.store.outbox.failed("pacs"))
        page.goto(f"{appliance.url}/admin/")
        expect(page.locator("#faults")).to_contain_text("Check that it exists")
        expect(page.locator("#peer-pacs")).to_contain_text("1 failed")
        assert_accessible(page)
        (tmp_path / "share").mkdir()
        expect(page.locator("#instrument-field")).to_contain_text("Ready")
        press(page, "Retry")
        expect(page.locator("#messages")).to_contain_text("being sent again")
        page.get_by_text("Give up", exact=True).click()
        press(page, "Give them up")
        expect(page.locator("#faults")).to_have_text("No faults.")
        page.get_by_role("link", name="Test everything").click()
        expect(page.locator("main")).to_contain_text("does not offer MPPS")
    assert_accessible(page)
