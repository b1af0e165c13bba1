"""``python tests/product/browse.py REPORT...``: open reports in headless Chromium.

It fails on any console message, request or broken picture, and prints each page to a PDF beside it.
"""

import shutil
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright


def problems(browser, report):
    page, found = browser.new_page(viewport={"width": 1280, "height": 800}), []
    page.on("console", lambda message: found.append(f"console: {message.text}"))
    page.on("pageerror", lambda error: found.append(f"error: {error}"))
    page.on(
        "request",
        lambda request: (
            request.url == report.as_uri() or found.append(f"request: {request.url[:80]}")
        ),
    )
    page.goto(report.as_uri(), wait_until="networkidle")
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    found += ["a picture is missing"] * (not widths or 0 in widths)
    found += ["wider than a laptop"] * page.evaluate(
        "document.documentElement.scrollWidth > innerWidth"
    )
    page.pdf(
        path=report.with_suffix(".pdf"),
        format="A4",
        margin=dict.fromkeys(("top", "bottom", "left", "right"), "15mm"),
    )
    print(f"{report}: {len(widths)} figures, problems: {found}")
    return found


if __name__ == "__main__":
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        failed = [name for name in sys.argv[1:] if problems(chromium, Path(name).resolve())]
    sys.exit(bool(failed))
