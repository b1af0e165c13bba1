import tomllib
from pathlib import Path

import numpy as np
import pytest

import hmtk_ext as hx
from hmtk_ext.core.times import decimal_year
from hmtk_ext.evaluation.truth import error_against
from hmtk_ext.report import maps, saving
from hmtk_ext.report.basemap import draw_basemap
from hmtk_ext.report.figure import panels
from hmtk_ext.synthetic import demo
from tests import samples


def test_init_proposes_the_pooled_model_first_on_fine_cells(cli, data):
    cli.json(f"init '{data}/australia/nsha18_catalogue.csv'")
    study = tomllib.loads(Path("study.toml").read_text())
    assert [m["method"] for m in study["models"]] == [
        "pooled",
        "frankel",
        "woo",
        "helmstetter-werner",
    ]
    assert study["models"][0]["tune"] and all(m["uniform_share"] > 0 for m in study["models"][1:])
    assert study["region"]["spacing_deg"] == study["sites"]["spacing_deg"] == 0.1
    west, east, south, north = study["sites"]["bounds"]
    assert west < 113.2 and east > 153.6 and south < -43.6 and north > -12.4  # Darwin


@pytest.mark.filterwarnings("ignore::hmtk_ext.ModelWarning")
def test_a_catalogue_too_small_to_tune_on_still_gets_it(cli):
    hx.write_catalogue(samples.clustered(30, box=(10, 10.5, 40, 40.5)), "a.csv")
    cli.json("init a.csv")
    summary = hx.run_study("study.toml", "out", hazard=False)
    assert (
        summary["recommended"] == "pooled"
        and "tuned" not in summary["models"]["pooled"]["parameters"]
    )
    page = Path("out/report.html").read_text()
    assert page.split("</h2>")[0].endswith("Recommended model: pooled")


def test_the_demos_truth_is_what_its_catalogue_is_drawn_from():
    true, coarse = demo.true_rates(), hx.Grid(138, 152, -40, -28, 2)
    due = coarse.count(true.grid.lon, true.grid.lat, true.rate_above()) * 50 * 8
    seen = np.zeros(len(coarse))
    for seed in range(8):
        events = demo.synthetic_catalogue(seed)
        events = events.select(
            hx.decluster(events, hx.GardnerKnopoff()).kept & (decimal_year(events.time) >= 1970)
        )
        seen += coarse.count(events.lon, events.lat)
    assert (np.abs(seen - due) < 4 * due**0.5 + 0.05 * due).all() and due.max() > 20 * due.min()


def test_errors_against_a_truth():
    true = np.arange(21.0)
    found = error_against(true * np.where(true > 18, 0.5, 1), true)
    assert found == pytest.approx(
        {"rms": 0.5 / 10**0.5, "rms_log": np.log(2) / 10**0.5, "top_tenth": 0.5}
    )


@pytest.mark.parametrize(
    ("bounds", "land", "sea"),
    [((6, 19, 36, 48), (12.5, 42.5), (12, 40)), ((165, 185, -48, -33), (175.5, -39), (182, -40))],
)
def test_the_sea_is_told_from_the_land_and_hides_no_value(bounds, land, sea):
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    def colours(draw):
        (canvas := FigureCanvasAgg(figure := draw())).draw()
        image = np.asarray(canvas.buffer_rgba())[::-1, :, :3]
        places = figure.axes[0].transData.transform([land, sea]).astype(int)
        return [tuple(image[y, x]) for x, y in places]

    def empty():
        figure, (axes,) = panels()
        draw_basemap(axes, bounds)
        return figure

    grid = hx.Grid(*bounds, 0.5)
    even = maps.Places.cells(grid), {"": np.full(len(grid), 0.3)}, "PGA", 0.1, 50
    assert len(set(colours(empty))) == 2
    assert len(set(colours(lambda: maps.hazard_figure(*even)))) == 1


def test_a_second_process_draws_the_same_pictures(tmp_path, monkeypatch):
    def figures(name):
        made = {tmp_path / f"{name}{n}.png": panels()[0] for n in range(3)}
        for n, figure in enumerate(made.values()):
            figure.axes[0].plot([0, n])
        return made

    with saving.Painter() as painter:
        painter.save_all(figures("here"))
    monkeypatch.setattr(saving, "_WORTH_A_PROCESS", 1)
    monkeypatch.setattr(saving, "thread_count", lambda: 2)
    monkeypatch.setattr(saving, "as_png", None)  # so that only the other process can draw
    with saving.Painter() as painter:
        ahead = figures("both")
        painter.add(ahead.values())
        painter._wait_for_the_helper()
        painter.save_all(ahead)
    for n in range(3):
        assert (tmp_path / f"here{n}.png").read_bytes() == (tmp_path / f"both{n}.png").read_bytes()
