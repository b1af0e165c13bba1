"""``python -m tests.report.browse FOLDER...``: use studies' reports in headless Chromium.

It goes through every model, measure and return period, clicks the map, and holds what is shown to the
CSV files. It fails on any console message, request or broken picture, and prints the page to a PDF.
"""

import itertools
import json
import os
import shutil
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from playwright.sync_api import sync_playwright

OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
NAMED = "(name) => Bokeh.documents.map((own) => own.get_model_by_name(name)).find(Boolean)"
ON_SCREEN = f"""([lon, lat]) => {{
    const view = Bokeh.index.find_one(({NAMED})("map")), box = view.el.getBoundingClientRect();
    const {{ x_scale, y_scale }} = view.frame;
    return [box.left + x_scale.compute(lon), box.top + y_scale.compute(lat), x_scale.invert(1) - x_scale.invert(0)];
}}"""


def chromium():
    return os.environ.get("CHROMIUM") or shutil.which("chromium")


@contextmanager
def opened(report, **options):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium(), args=OFFLINE)
        page = browser.new_page(viewport={"width": 1280, "height": 900}, offline=True, **options)
        address, found = report.resolve().as_uri(), []
        page.on("console", lambda message: found.append(f"console: {message.text}"))
        page.on("pageerror", lambda error: found.append(f"error: {error}"))
        page.on("request", lambda sent: sent.url == address or found.append(sent.url[:80]))
        try:
            page.goto(address)
            yield page
        finally:
            assert not found, found


def settled(page):
    page.wait_for_selector("#explorer[aria-busy=false]")


def choose(page, **indices):
    for name, index in indices.items():
        page.select_option(f"#{name}", index=index)
    settled(page)


def drawn(page, source, column):
    return page.evaluate(f"() => ({NAMED})('{source}').data.{column}.map((own) => Array.from(own))")


def chosen_row(page, table):
    lon, lat = map(float, page.inner_text("#where").removeprefix("Site at ").split(","))
    (row,) = np.flatnonzero(np.hypot(table.lon - lon, table.lat - lat) < 2e-5)
    return row


def click(page, table, row):
    """The site that the page then shows. Sites can be closer than a pixel."""
    west = page.evaluate(f"({NAMED})('map').x_range.start")
    place = [(table.lon[row] - west) % 360 + west, table.lat[row]]
    page.locator("#map").scroll_into_view_if_needed()
    x, y, pixel_deg = page.evaluate(ON_SCREEN, place)
    page.mouse.click(x, y)
    page.wait_for_timeout(400)  # Bokeh waits to see whether it is a double click
    settled(page)
    found = chosen_row(page, table)
    assert abs(table.loc[[found, row], ["lon", "lat"]].diff().iloc[1]).max() <= 2 * pixel_deg
    return found


def check_values(page, maps, column, row):
    percentiles = page.inner_text("#band").strip("%").split(" to ")
    ends = [f"_q{float(end) / 100:g}" for end in percentiles if end]
    for line, table in zip(page.locator("#values tr").all(), maps.values(), strict=True):
        _, mean, band = line.locator("td").all_inner_texts()
        if mean != "see its CSV":
            shown = [float(own) for own in [mean, *band.split(" to ")] if own]
            check_digits(shown, [table[column + end][row] for end in ["", *ends]])


def check_digits(shown, stored):
    """To half of the third digit."""
    half = 0.5 * 10 ** (np.floor(np.log10(np.maximum(stored, 1e-12))) - 2)
    assert (np.abs(np.subtract(shown, stored)) <= 1.001 * half).all(), (shown, stored)


def check_colours(page, values):
    edges = [float(edge) for edge in page.locator("#scale span").all_inner_texts()]
    cells = np.ravel(drawn(page, "cells", "image"))
    points = page.evaluate(f"Array.from(({NAMED})('points').data.shade)")
    step = np.r_[cells[~np.isnan(cells)], points].astype(int)
    assert (values >= 0.995 * np.take(edges, step)).all()
    assert (values <= 1.005 * np.take(edges, step + 1)).all()


def check_curve(page, file, row, index):
    curves = pd.read_csv(file, skiprows=range(1, row + 1), nrows=1).filter(like="poe-")
    levels = [float(name.removeprefix("poe-")) for name in curves]
    assert_allclose(drawn(page, "lines", "x")[index], levels, rtol=1e-6)
    assert_allclose(drawn(page, "lines", "y")[index], curves.iloc[0], rtol=0.012, atol=2e-5)


def check_exploring(page, folder):
    """Returns how many choices were checked, and how many of their curves had no room."""
    summary = json.loads((folder / "summary.json").read_text())
    settled(page)
    models = [text.split(" (")[0] for text in page.locator("#model option").all_inner_texts()]
    assert models[0] == summary["recommended"] and set(models) == set(summary["models"])
    maps = {name: pd.read_csv(folder / name / "hazard_map.csv") for name in models}
    imts = page.locator("#measure option").all_inner_texts()
    choices = list(
        itertools.product(*map(enumerate, (models, imts, summary["hazard_settings"]["poes"])))
    )
    rng, left_out = np.random.default_rng(0), 0
    for (model, name), (measure, imt), (chance, poe) in choices:
        choose(page, model=model, measure=measure, chance=chance)
        column, table = imt + f"_poe{poe!r}" * bool(chance), maps[name]
        row = click(page, table, rng.integers(len(table)))
        check_values(page, maps, column, row)
        if page.is_hidden("#no-map"):
            check_colours(page, table[column])
        absent = [
            own
            for own in models
            if f" {own}," in page.text_content("#no-curve").replace(" would", ",")
        ]
        if name in absent:
            left_out += 1
            choose(page, place=1)
            row, absent = chosen_row(page, table), []
            check_values(page, maps, column, row)
        index = [own for own in models if own not in absent].index(name)
        check_curve(page, folder / name / f"hazard_curves_{imt}.csv", row, index)
    return len(choices), left_out


def check_page(page, pdf):
    widths = page.evaluate("[...document.images].map((image) => image.naturalWidth)")
    assert widths and all(widths), "a picture is missing"
    assert not page.evaluate("document.documentElement.scrollWidth > innerWidth")
    page.emulate_media(media="print")
    assert page.is_visible("#still img") and page.is_hidden("#explorer")
    page.pdf(
        path=pdf, format="A4", margin=dict.fromkeys(("top", "bottom", "left", "right"), "15mm")
    )
    page.emulate_media(media="screen")
    return len(widths)


if __name__ == "__main__":
    for out in map(Path, sys.argv[1:]):
        with opened(out / "report.html") as tab:
            count, without = check_exploring(tab, out)
            figures = check_page(tab, out / "report.pdf")
        size_mb = (out / "report.html").stat().st_size / 1e6
        print(
            f"{out}: {size_mb:.1f} MB, {figures} figures, {count} choices, {without} with few curves"
        )
