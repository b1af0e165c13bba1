"""Any page that we write, in headless Chromium and offline."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import pandas as pd
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import sync_playwright

OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
SCREENS = {
    "desktop": {"viewport": {"width": 1280, "height": 800}},
    "phone": {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True},
}


def chromium():
    return os.environ.get("CHROMIUM") or shutil.which("chromium")


@contextmanager
def launched():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium(), args=OFFLINE)


@contextmanager
def opened(browser, report, screen="desktop", **options):
    """It fails on any message in the console, and on any request for another file."""
    page = browser.new_page(offline=True, **SCREENS[screen], **options)
    page.set_default_timeout(20_000)
    address = Path(report).resolve().as_uri()
    found = []

    def note(request):
        if urlsplit(request.url).path != urlsplit(address).path:
            found.append(request.url[:80])

    page.on("console", lambda message: found.append(f"console: {message.text}"))
    page.on("pageerror", lambda error: found.append(f"error: {error}"))
    page.on("request", note)
    try:
        page.goto(address)
        yield page
    finally:
        page.close()
        assert not found, found


def saved(page, button):
    """The file that a button gives."""
    with page.expect_download() as download:
        button.press("Enter")
    return download.value.path()


def saved_table(page, selector):
    button = page.locator(f"{selector} ~ .tools button").first
    return pd.read_csv(saved(page, button))


def is_in_view(page, selector):
    box = page.locator(selector).first.bounding_box()
    return box["y"] >= -1 and box["y"] + box["height"] <= page.viewport_size["height"] + 1


def serious_faults(page):
    """Those that axe finds."""
    found = Axe().run(page, options={"resultTypes": ["violations"]}).response["violations"]
    serious = [item for item in found if item["impact"] in ("serious", "critical")]
    return {item["id"]: item["nodes"][0]["html"][:200] for item in serious}


def check_page(page):
    """What holds for every page. Returns the number of its figures."""
    width = page.viewport_size["width"]
    assert page.evaluate("document.documentElement.scrollWidth") <= width, "it overflows"
    sections = page.locator("h2").evaluate_all("(all) => all.map((own) => '#' + own.id)")
    assert page.locator("nav a").evaluate_all("(all) => all.map((own) => own.hash)") == sections
    page.locator("nav a").last.click()
    assert is_in_view(page, sections[-1]) and is_in_view(page, "nav")

    widths = page.evaluate("[...document.images].map((image) => image.naturalWidth)")
    assert widths and all(widths), "a picture is missing"
    conclusions = page.locator("figcaption b").all_text_contents()
    assert len(conclusions) == len(widths) and all(map(str.strip, conclusions))
    picture = saved(page, page.locator("main > figure + .tools button").first)
    assert picture.read_bytes().startswith(b"\x89PNG")
    if page.locator("main > table:has(thead)").count():
        n_rows = page.locator("main > table:has(thead)").first.locator("tbody tr").count()
        assert len(saved_table(page, "main > table:has(thead)")) == n_rows
    faults = serious_faults(page)
    assert not faults, faults
    return len(widths)


def check_at_both_widths(report, more=lambda page: None):
    """For the test of the command that writes the page. Without Chromium, nothing is checked."""
    if not chromium():
        return
    with launched() as browser:
        for screen in SCREENS:
            with opened(browser, report, screen) as page:
                check_page(page)
                more(page)


def find_town(page, name):
    """The names that a table of towns then shows."""
    page.get_by_label("Find a town").fill(name)
    return page.locator("table.towns tbody tr:visible > :first-child").all_inner_texts()
