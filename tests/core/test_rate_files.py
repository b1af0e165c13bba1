import h5py
import pytest
from numpy.testing import assert_allclose

from hmtk_ext import Frankel, Grid, InputError, Polygon, Woo, load_rates, save_rates, smooth
from tests import samples

EVENTS = samples.shifted(samples.clustered(), 168)
GRID = Grid(178, -178, 40, 43, (0.5, 0.25), Polygon.of([(177, 40), (-177, 40), (180, 47)]))


@pytest.mark.parametrize("suffix", ["h5", "csv"])
@pytest.mark.parametrize("model", [Frankel(), Woo(a0_km=1, a1=1)], ids=lambda m: m.method)
@pytest.mark.parametrize("grid", [GRID, Grid(-180, 180, -90, 90, 10)], ids=["masked", "globe"])
def test_rates_come_back_whole(tmp_path, suffix, model, grid):
    rates = smooth(EVENTS, grid, "1980:3", model)
    save_rates(rates, tmp_path / f"r.{suffix}")
    back = load_rates(tmp_path / f"r.{suffix}")
    assert (back.grid, back.b_value) == (grid, 1.0)
    assert_allclose(back.mag_edges, rates.mag_edges)
    assert_allclose(back.rates, rates.rates, rtol=1e-9)
    if suffix == "h5":
        assert (back.method, back.parameters, back.budget) == (
            model.method,
            rates.parameters,
            rates.budget,
        )


def test_a_newer_or_foreign_file_is_refused(tmp_path):
    save_rates(smooth(EVENTS, GRID, "1980:3", Frankel()), tmp_path / "r.h5")
    with h5py.File(tmp_path / "r.h5", "a") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(InputError, match=r"version 99.*upgrade"):
        load_rates(tmp_path / "r.h5")
    (tmp_path / "r.csv").write_text("a,b\n1,2\n")
    with pytest.raises(InputError, match="not a rate grid"):
        load_rates(tmp_path / "r.csv")
