"""Headless Chromium with no network."""

from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.programs import find_program


@contextmanager
def chromium():
    program = find_program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        yield browser
        browser.close()


@contextmanager
def opened(browser, path, width=1280):
    """Fails if the page complains, opens a dialog, asks for anything outside itself, or scrolls sideways."""
    context = browser.new_context(offline=True, viewport={"width": width, "height": 800})
    page, trouble = context.new_page(), []
    page.on("console", lambda message: message.type in ("error", "warning") and trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url != path.as_uri() and trouble.append(request.url))
    page.goto(path.as_uri())
    page.wait_for_function(
        "[...document.querySelectorAll('.chart')].every((c) => c.querySelector('svg, canvas'))"
    )
    yield page
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    context.close()
    assert trouble == [], trouble
