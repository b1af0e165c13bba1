"""``python -m tests.report.browse FOLDER...``: use studies' reports in headless Chromium.

At a desktop's width and a phone's, it goes through every model, measure and return period, clicks the
map, and holds what is shown and saved to the CSV files.
"""

import itertools
import json
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose, assert_array_equal

from tests.report import pages

ON_SCREEN = """([lon, lat]) => {
    const view = plots.view("map"), box = view.el.getBoundingClientRect();
    const { x_scale, y_scale } = view.frame;
    return [box.left + x_scale.compute(lon), box.top + y_scale.compute(lat), x_scale.invert(1) - x_scale.invert(0)];
}"""


def settled(page):
    page.wait_for_selector("#explorer[aria-busy=false]")
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")


def choose(page, **indices):
    for name, index in indices.items():
        page.select_option(f"#{name}", index=index)
    settled(page)


def search(page, text):
    """Returns what was offered, and takes the first."""
    page.fill("#search", text)
    offered = page.locator("#found li").all_inner_texts()
    page.press("#search", "Enter")
    settled(page)
    return offered


def drawn(page, source, column):
    return page.evaluate(f"plots.named('{source}').data.{column}.map((own) => Array.from(own))")


def shown_site(page):
    found = re.search(r"Site at ([\d.]+)°([NS]?), ([\d.]+)°([EW]?)", page.inner_text("#meaning"))
    lat, south, lon, west = found.groups()
    return float(lon) * (-1) ** (west == "W"), float(lat) * (-1) ** (south == "S")


def chosen_row(page, table):
    lon, lat = shown_site(page)
    (row,) = np.flatnonzero(np.hypot(table.lon - lon, table.lat - lat) < 2e-5)
    return row


def on_screen(page, lon, lat):
    """With the size of a pixel in degrees."""
    page.evaluate("document.getElementById('frame').scrollIntoView({ block: 'center' })")
    west = page.evaluate("plots.named('map').x_range.start")
    return page.evaluate(ON_SCREEN, [(lon - west) % 360 + west, lat])


def point_at(page, lon, lat):
    """With a finger if the screen has touch."""
    x, y, pixel_deg = on_screen(page, lon, lat)
    has_touch = page.evaluate("navigator.maxTouchPoints")
    (page.touchscreen.tap if has_touch else page.mouse.click)(x, y)
    settled(page)
    return pixel_deg


def click(page, table, row):
    """The site that the page then shows. Sites can be closer than a pixel, or under a marker."""
    pixel_deg = point_at(page, table.lon[row], table.lat[row])
    if page.inner_text("#value") == "No result here":
        page.click("#nowhere")
        settled(page)
    found = chosen_row(page, table)
    is_marker = "name" in table and pd.notna(table.name[found])
    apart_deg = abs(table.loc[[found, row], ["lon", "lat"]].diff().iloc[1]).max()
    assert apart_deg <= (8 if is_marker else 2) * pixel_deg
    return found


def check_values(page, maps, column, row):
    ends = [f"_q{float(end) / 100:g}" for end in re.findall(r"[\d.]+", page.inner_text("#band"))]
    for line, table in zip(page.locator("#values tr").all(), maps.values(), strict=True):
        _, mean, band = line.locator("td").all_inner_texts()
        if mean != "see its CSV":
            shown = [float(own) for own in [mean, *band.split(" to ")] if own]
            stored = [table[column + end][row] for end in ["", *ends] if column + end in table]
            check_digits(shown, stored)


def check_digits(shown, stored):
    """To half of the third digit."""
    half = 0.5 * 10 ** (np.floor(np.log10(np.maximum(stored, 1e-12))) - 2)
    assert len(shown) == len(stored)
    assert (np.abs(np.subtract(shown, stored)) <= 1.001 * half).all(), (shown, stored)


def check_colours(page, values):
    edges = [float(edge) for edge in page.locator("#scale span span").all_inner_texts()]
    cells = np.ravel(drawn(page, "cells", "image"))
    points = page.evaluate("Array.from(plots.named('points').data.shade)")
    step = np.r_[cells[~np.isnan(cells)], points].astype(int)
    assert (values >= np.take(edges, step)).all()
    assert (values <= np.take(edges, step + 1)).all()


def check_saved(rows, table, column):
    """Every digit is that of the study's file."""
    assert_array_equal(rows[["lon", "lat", "mean"]], table[["lon", "lat", column]])
    for name in rows.filter(like="quantile_"):
        stored = table.get(f"{column}_q{name.removeprefix('quantile_')}", np.nan)
        assert_array_equal(rows[name], stored)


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
    mapped = {name for name, model in summary["models"].items() if "hazard" in model}
    assert models[0] == summary["recommended"] and set(models) == mapped
    maps = {name: pd.read_csv(folder / name / "hazard_map.csv") for name in models}
    imts = [text.split(" (")[0] for text in page.locator("#measure option").all_inner_texts()]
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
            check_saved(
                pd.read_csv(pages.saved(page, page.locator("#save-map-csv"))), table, column
            )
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


if __name__ == "__main__":
    with pages.launched() as browser:
        for out, screen in itertools.product(map(Path, sys.argv[1:]), pages.SCREENS):
            with pages.opened(browser, out / "report.html", screen) as tab:
                count, without = check_exploring(tab, out)
                figures = pages.check_page(tab)
            size_mb = (out / "report.html").stat().st_size / 1e6
            print(
                f"{out} on a {screen}: {size_mb:.1f} MB, {figures} figures, {count} choices, "
                f"{without} with few curves"
            )
