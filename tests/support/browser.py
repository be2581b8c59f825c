"""Headless Chromium, on a report."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

# Generous, for a loaded machine. Only a failing test waits this long.
PATIENCE_MS = 90_000
_OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


# Not for the session: while it lives, Playwright keeps an event loop running in this thread.
@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("Chromium is not on the PATH")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=[*_OFFLINE, "--no-proxy-server"])


@pytest.fixture
def page(browser):
    """A page with no cookies. It notes its `requests`. A script error or a refused load fails the test."""
    with browser.new_context(viewport={"width": 1280, "height": 900}) as context:
        context.set_default_timeout(PATIENCE_MS)
        page = context.new_page()
        page.requests, page.faults = [], []
        page.on("request", lambda request: page.requests.append(request.url))
        page.on("pageerror", lambda error: page.faults.append(error.message))
        page.on("console", lambda said: "Security Policy" in said.text and page.faults.append(said.text))
        yield page
        assert page.faults == []


def words(element):
    return " ".join(element.inner_text().split())


def rows(section, table=0):
    """The visible rows of one of a section's tables, each as its cells' text."""
    body = section.locator("tbody").nth(table)
    return body.evaluate(
        """body => [...body.rows].filter(row => !row.hidden)
            .map(row => [...row.cells].map(cell => cell.innerText.replace(/\\s+/g, " ").trim()))"""
    )


def button(section, text):
    return section.get_by_role("button", name=text, exact=True).first


def why(page, section, figure):
    """Click a figure in the section with that id, and wait for its explanation."""
    button(page.locator(f"#{section}"), figure).click()
    dialog = page.get_by_role("dialog")
    dialog.locator(".tree, .alert").first.wait_for()
    return dialog


def unfold(page):
    """Open every closed row."""
    page.evaluate(
        """async () => {
            for (let closed; (closed = document.querySelector("main .more, [aria-expanded=false]")); )
                await (closed.matches(".more") ? showMore : toggle)(closed);
        }"""
    )
