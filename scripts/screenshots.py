"""Makes the pictures of the README and the technician's guide from the demo.

.venv/bin/python scripts/screenshots.py
"""

import io
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page, sync_playwright

from importer.demo.clinic import running

IMAGES = Path(__file__).parents[1] / "docs" / "images"


def shoot(page: Page, name: str, height: int = 768) -> None:
    page.wait_for_function("() => [...document.images].every(image => image.complete)")
    picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB").crop((0, 0, 1366, height))
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        IMAGES / name, optimize=True
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as data, running(Path(data), 0) as clinic, sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.goto(clinic.link)
        page.goto(f"{clinic.appliance.url}/instruments/perimeter")
        patient = page.get_by_text("DEMO-1001")
        patient.wait_for()
        shoot(page, "worklist.png", 540)
        patient.click()
        page.get_by_role("button", name="Start").click()
        page.get_by_role("button", name="Simulate right eye").click()
        page.locator(".viewer img").wait_for()
        page.get_by_label("Practice instrument").evaluate("panel => panel.hidden = true")
        shoot(page, "exam.png")
        page.locator("#perimeter-other-patient").dispatch_event("click")
        page.get_by_role("link", name="Look at it").click()
        page.get_by_text("I have checked").wait_for()
        shoot(page, "held.png", 680)


if __name__ == "__main__":
    main()
