"""A study's report as an engineer would use it, in a real browser at two widths."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from PIL import Image

import hmtk_ext as hx
from hmtk_ext.report import page as writing
from tests import samples
from tests.report import browse, pages

# A name that would end a script, and one that a spreadsheet would run.
MARKUP = "São </script><img src=x> João"
FORMULA = '=SUM(1,"2")'
# Chukotka has towns on both sides of the date line. The sites leave out the region's north-east.
STUDY = f"""
format_version = 2
catalogue.file = "a.csv"
region = {{ bounds = [176, -178, 64, 67], spacing_deg = 0.5, split_km = 100 }}
recurrence = {{ completeness = [[1980, 3.0]], max_mag = 7 }}
sources = {{ bin_width = 0.5, tectonic_region = "Active Shallow Crust" }}
models = [{{ method = "adaptive" }}, {{ method = "frankel", uniform_share = 0.01 }}]
[hazard]
gmpes = [["BooreEtAl2014", 1]]
imts = ["PGA", "SA(1.0)"]
poes = [0.1, 0.02]
[sites]
spacing_deg = 0.25
polygon = [[176, 64], [182, 64], [182, 65.5], [181.5, 65.5], [181.5, 66.5], [179, 66.5], [179, 67], [176, 67]]
places = [
    {{ name = '{MARKUP}', lon = -179.3, lat = 64.7, vs30_m_s = 300 }},
    {{ name = '{FORMULA}', lon = 178.3, lat = 66.6 }},
]
"""
QUARRY = 177.6, 64.8  # beside Anadyr
MAN_MADE = "No man-made events distort the map"
pytestmark = [
    pytest.mark.filterwarnings("ignore::hmtk_ext.ModelWarning"),
    pytest.mark.skipif(not pages.chromium(), reason="chromium is not on the PATH"),
]


def with_quarry(events):
    """Synthetic blasts at local noon."""
    rng = np.random.default_rng(0)
    days = rng.integers(0, 14_000, 150).astype("m8[D]")
    time = np.datetime64("1981-01-01T00:00") + days + rng.integers(0, 120, 150).astype("m8[m]")
    lon, lat = rng.normal(QUARRY, 0.01, (150, 2)).T
    blasts = time, lon, lat, np.round(3 + rng.exponential(0.15, 150), 1), np.zeros(150)
    columns = events.time, events.lon, events.lat, events.magnitude, events.depth_km
    return hx.Events(*map(np.concatenate, zip(columns, blasts, strict=True)))


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    events = with_quarry(samples.clustered(600, box=(176, 182, 64, 67)))
    hx.write_catalogue(events, folder / "a.csv")
    (folder / "study.toml").write_text(STUDY)
    hx.run_study(folder / "study.toml", folder / "out")
    return folder / "out"


@pytest.fixture(scope="module")
def summary(out):
    return json.loads((out / "summary.json").read_text())


@pytest.fixture(scope="module")
def table(out, summary):
    return pd.read_csv(out / summary["recommended"] / "hazard_map.csv")


@pytest.fixture(scope="module")
def browser():
    with pages.launched() as browser:
        yield browser


@pytest.fixture(params=pages.SCREENS)
def page(request, browser, out):
    with pages.opened(browser, out / "report.html", request.param) as page:
        browse.settled(page)
        yield page


def row_at(table, lon, lat):
    return table.loc[np.hypot(table.lon - lon, table.lat - lat).idxmin()]


def numbers(text):
    return [float(own) for own in re.findall(r"\d[\d.]*", text)]


def width_deg(page):
    return page.evaluate("plots.named('map').x_range.end - plots.named('map').x_range.start")


def scroll_from(page, x, y):
    """With a finger if the screen has touch."""
    if not page.evaluate("navigator.maxTouchPoints"):
        page.mouse.move(x, y)
        page.mouse.wheel(0, 120)
        return
    session = page.context.new_cdp_session(page)
    for kind, up in [("Start", 0), ("Move", 30), ("Move", 120), ("Cancel", None)]:
        points = [] if up is None else [{"x": x, "y": y - up}]
        session.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})


def test_the_first_screen_says_which_map_to_use_and_where_to_distrust_it(page, summary, table):
    is_phone = page.viewport_size["width"] < 500  # which has no room for all of four failures
    assert pages.is_in_view(page, "#verdict li" if is_phone else "#verdict")
    text = page.inner_text("#verdict")
    assert f"{summary['recommended']}/hazard_map.csv" in text
    failed = {check["name"]: check for check in summary["checks"] if check["passes"] is False}
    for check in failed.values():
        assert check["advice"] and all(check[key] in text for key in ("name", "where", "advice"))
    letter = re.match(r"Zone (\w), with Anadyr", failed[MAN_MADE]["where"])[1]

    outlines = "plots.named('zones').data_source.data.{}.map((own) => Array.from(own))"
    lines = zip(*(page.evaluate(outlines.format(axis)) for axis in ("xs", "ys")), strict=True)
    assert any(min(x) < QUARRY[0] < max(x) < 180 and min(y) < QUARRY[1] < max(y) for x, y in lines)
    browse.search(page, "Anadyr")
    assert f"In zone {letter}, the check “{MAN_MADE}” fails" in page.inner_text("#doubts")
    browse.search(page, "Egvekinot")
    assert MAN_MADE not in page.inner_text("#doubts")


def test_a_town_or_coordinates_give_the_value_with_its_unit_period_soil_and_band(page, table):
    for typed, where, lon, lat in [
        ("egvek", "Egvekinot, RU", -179.12, 66.32),
        ("АНАДЫРЬ", "Anadyr, RU", 177.51, 64.73),
        ("65.1 -179.6", "65.1°N, 179.6°W", -179.6, 65.1),
        ("178.1, 66.1", "66.1°N, 178.1°E", 178.1, 66.1),
        ("65,1; 177,1", "65.1°N, 177.1°E", 177.1, 65.1),
        ("65°6'N 179°36'W", "65.1°N, 179.6°W", -179.6, 65.1),
        ("sao", MARKUP, -179.3, 64.7),
    ]:
        browse.search(page, typed)
        assert page.inner_text("#where") == where
        assert pages.is_in_view(page, "#value")
        site = row_at(table, lon, lat)
        value = re.fullmatch(
            r"(\S+) g \(5 to 95% band: (\S+) to (\S+) g\)", page.inner_text("#value")
        )
        browse.check_digits(
            list(map(float, value.groups())), site[["PGA", "PGA_q0.05", "PGA_q0.95"]].to_list()
        )
        soil = f"Vs30 {300 if where == MARKUP else 760} m/s"
        assert f"Mean PGA, 10% in 50 years (475 years), {soil}" in page.inner_text("#meaning")
    assert browse.search(page, "Paris")[0].startswith("No such place")

    x, y, _ = browse.on_screen(page, 176.625, 65.625)
    page.mouse.move(x, y)
    browse.check_digits(
        numbers(page.inner_text("#pointed"))[:1], [row_at(table, 176.625, 65.625).PGA]
    )


def test_a_place_without_a_site_has_no_result(page):
    browse.point_at(page, -178.4, 66.85)
    assert page.inner_text("#value") == "No result here" and page.is_hidden("#result")
    browse.search(page, "41.9N 12.5E")
    assert page.inner_text("#value") == "No result here"
    page.reload()
    browse.settled(page)
    assert page.inner_text("#value") == "No result here"
    page.click("#nowhere")
    browse.settled(page)
    assert browse.shown_site(page) == (176.125, 66.875)


def test_every_choice_and_click_shows_and_saves_the_values_of_the_files(page, out, summary):
    assert browse.check_exploring(page, out) == (8, 0)
    browse.choose(page, model=0, measure=0, place=1)
    (band,) = browse.drawn(page, "band", "y")
    files = sorted((out / summary["recommended"]).glob("hazard_curves_PGA_q*.csv"))
    low, high = (
        pd.read_csv(file).dropna(subset="name").filter(like="poe-").iloc[0]
        for file in np.take(files, [0, -1])
    )
    assert_allclose(band, np.r_[low, high[::-1]], rtol=0.012, atol=2e-5)


def test_a_place_a_table_and_a_picture_can_be_taken_away(page, out, summary, table):
    browse.choose(page, place=2)
    rows = pd.read_csv(pages.saved(page, page.locator("#save-place-csv")))
    assert len(rows) == 8 and set(rows.name) == {"'" + FORMULA}
    for (model, imt, period), row in rows.groupby(["model", "measure", "return_period_years"]):
        column = imt + f"_poe{row.probability.item()!r}" * (period == 2475)
        browse.check_saved(row, pd.read_csv(out / model / "hazard_map.csv").tail(1), column)

    sites = pages.saved_table(page, "#sites table").set_index("Place")
    assert sites.index[:2].tolist() == [MARKUP, "'" + FORMULA] and "Anadyr, RU" in sites.index
    for _, site in sites.iterrows():
        stored = row_at(table, site["Site, lon"], site["Site, lat"])
        saved = site.filter(like="PGA (g), 10% in 50 years (475 years)")
        assert saved.tolist() == stored[["PGA", "PGA_q0.05", "PGA_q0.95"]].tolist()

    picture = np.array(Image.open(pages.saved(page, page.locator("#save-map-png"))).convert("RGB"))
    of_map = picture[len(picture) // 3 : -len(picture) // 3].astype(int)
    assert np.mean(of_map[..., 0] - of_map[..., 2] > 40) > 0.4  # yellow to red
    assert Image.open(pages.saved(page, page.locator("#save-curves-png"))).width > 500


def test_the_choice_stays_through_a_reload_a_link_and_printing(page, browser, out):
    def state(tab):
        browse.settled(tab)
        return [tab.inner_text(key) for key in ("#where", "#value", "#meaning")]

    browse.choose(page, model=1, measure=1, chance=1)
    browse.search(page, "Anadyr")
    page.get_by_label("Zoom in").click()
    chosen, zoomed_deg = state(page), width_deg(page)
    assert "Mean SA(1.0), 2% in 50 years (2,475 years)" in chosen[2]
    page.click("nav a[href='#checks']")
    page.reload()
    assert state(page) == chosen and width_deg(page) == pytest.approx(zoomed_deg, rel=0.02)

    page.click("#share")
    with pages.opened(browser, out / "report.html") as other:
        other.goto(page.input_value("#link"))
        assert state(other) == chosen
        other.goto(other.url.replace("Anadyr", "Elsewhere").replace("measure=", "measure=x"))
        assert "Elsewhere" not in state(other)[0] and "Mean PGA" in state(other)[2]

    page.pdf(page_ranges="1")
    page.emulate_media(media="print")
    assert state(page) == chosen and page.is_hidden("#choices")
    printed = page.locator("#printed-map canvas")
    assert printed.is_visible() and "SA(1.0) (g), 2% in 50" in printed.get_attribute("aria-label")


def test_zoom_has_a_reset_in_view_and_the_page_scrolls_over_the_map(page):
    whole_deg = width_deg(page)
    page.get_by_label("Zoom in").click()
    assert width_deg(page) == pytest.approx(whole_deg / 2)
    x, y, _ = browse.on_screen(page, *browse.shown_site(page))
    assert pages.is_in_view(page, "#zoom")
    top = page.evaluate("scrollY")
    scroll_from(page, x, y)
    page.wait_for_function(f"scrollY > {top + 50}")
    assert width_deg(page) == pytest.approx(whole_deg / 2)

    x, y, _ = browse.on_screen(page, *browse.shown_site(page))
    page.mouse.move(x, y)
    page.keyboard.down("Control")
    page.mouse.wheel(0, -100)
    page.keyboard.up("Control")
    browse.settled(page)
    assert width_deg(page) < 0.45 * whole_deg
    page.get_by_text("Whole map", exact=True).click()
    assert width_deg(page) == pytest.approx(whole_deg)


def test_the_keyboard_alone_chooses_a_place_and_the_colour_bar_can_be_read(page):
    def tab_to(name):
        for _ in range(40):
            page.keyboard.press("Tab")
            if page.evaluate("document.activeElement.id") == name:
                return
        raise AssertionError(f"Tab does not reach {name}")

    tab_to("search")
    page.keyboard.type("65.1N 179.9E")
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    tab_to("surface")
    for key, site in [("ArrowRight", (-179.875, 65.125)), ("ArrowUp", (-179.875, 65.375))]:
        page.keyboard.press(key)
        browse.settled(page)
        assert browse.shown_site(page) == site

    boxes = [label.bounding_box() for label in page.locator("#scale span span").all()]
    for height in {box["y"] for box in boxes}:
        ends = [(box["x"], box["x"] + box["width"]) for box in boxes if box["y"] == height]
        assert (np.diff([0, *np.ravel(ends), page.viewport_size["width"]]) > 2).all()


def test_the_evidence_has_contents_and_conclusions_and_tells_observed_from_assumed(page, out):
    assert pages.check_page(page) > 15
    assert "Working hours have" in page.inner_text("[data-name=depth_weekday_hour] b")
    largest = hx.read_catalogue(out.parent / "a.csv").events.magnitude.max()
    text = page.inner_text("main")
    assert f"largest earthquake observed is M {largest:.1f}, in " in text
    assert "Mmax, is assumed: M 7." in text


def test_without_scripts_the_map_the_sites_and_the_checks_still_show(browser, out, summary, table):
    with pages.opened(browser, out / "report.html", "phone", java_script_enabled=False) as page:
        assert page.is_visible("#still img") and page.is_hidden("#explorer")
        name, _, *shown = page.locator("#sites tbody tr").first.locator("td").all_inner_texts()
        verdicts = page.locator("#verdicts tbody td:nth-child(2)").all_inner_texts()
    site = table.set_index("name").loc[name]
    browse.check_digits(
        list(map(float, shown[:3])), site[["PGA", "PGA_q0.05", "PGA_q0.95"]].to_list()
    )
    assert verdicts == ["passes" if check["passes"] else "fails" for check in summary["checks"]]


@pytest.mark.slow
def test_tables_without_room_keep_the_listed_places_and_the_page_says_so(
    browser, out, tmp_path, monkeypatch
):
    shutil.copytree(out.parent, tmp_path, dirs_exist_ok=True)
    monkeypatch.setattr(writing, "_MOST_BYTES", 0)
    hx.run_study(tmp_path / "study.toml", tmp_path / "out")
    with pages.opened(browser, tmp_path / "out/report.html") as page:
        assert browse.check_exploring(page, tmp_path / "out") == (8, 8)
        assert "hazard_map.csv" in page.inner_text("#no-map")


def test_these_checks_find_a_wrong_value_and_a_fault_of_access(browser, out, table):
    with pages.opened(browser, out / "report.html") as page:
        browse.settled(page)
        with pytest.raises(AssertionError):
            browse.check_colours(page, table["PGA"][::-1].to_numpy())
        with pytest.raises(AssertionError):
            browse.check_digits(numbers(page.inner_text("#value"))[:1], [1.02 * table.PGA.iloc[-2]])
        rows = pd.read_csv(pages.saved(page, page.locator("#save-map-csv")))
        with pytest.raises(AssertionError):
            browse.check_saved(rows, table.assign(PGA=table.PGA * (1 + 1e-7)), "PGA")
        page.evaluate("document.body.replaceChildren(document.createElement('button'))")
        assert "button-name" in pages.serious_faults(page)
