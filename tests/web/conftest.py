"""Headless Chromium, and an appliance whose pages it opens."""

import contextlib

import pytest
from playwright.sync_api import Error, expect, sync_playwright

from tests import practice
from tests.peers.programs import require

expect.set_options(timeout=60_000)


@pytest.fixture(scope="session")
def browser():
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=require("chromium"))
        yield chromium
        chromium.close()


@pytest.fixture
def new_page(browser):
    """Opens a page in a browser of its own. A script error or a breach of the policy fails the test."""
    contexts, errors = [], []

    def note(message):
        if "Content Security Policy" in message.text:
            errors.append(message.text)

    def opened(width=1366, height=768):
        contexts.append(browser.new_context(viewport={"width": width, "height": height}))
        page = contexts[-1].new_page()
        page.set_default_timeout(60_000)
        page.on("pageerror", errors.append)
        page.on("console", note)
        return page

    yield opened
    for context in contexts:
        # Chromium can hang when it is closed in the middle of loading a page.
        with contextlib.suppress(Error):
            context.pages[0].goto("about:blank")
        context.close()
    assert not errors


@pytest.fixture
def page(new_page):
    return new_page()


@pytest.fixture
def clinic(tmp_path):
    with practice.running(tmp_path) as clinic:
        yield clinic
