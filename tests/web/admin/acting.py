"""What an admin does on a page."""


def press(page, words):
    page.get_by_role("button", name=words, exact=True).click()


def fill_by_keyboard(page, *texts):
    """From the input that has the focus: Tab between the texts, and Enter after the last."""
    for number, text in enumerate(texts, 1):
        page.keyboard.type(text)
        page.keyboard.press("Tab" if number < len(texts) else "Enter")
