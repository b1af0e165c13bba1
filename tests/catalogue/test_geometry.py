"""Depths, focal mechanisms and slabs."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import netcdf_file

import hmtk_ext as hx
from hmtk_ext.catalogue.depths import is_measured, typical_depths, with_depths
from hmtk_ext.catalogue.mechanisms import typical_planes
from hmtk_ext.tables.surface import read_surface
from tests import samples


def events_with(depth_km=None, **extra):
    count = len(depth_km if depth_km is not None else next(iter(extra.values())))
    base = samples.clustered(count)
    return hx.Events(base.time, base.lon, base.lat, base.magnitude, depth_km, extra)


@pytest.mark.parametrize("step_km", [0.1, 1, 2])
def test_default_depths_are_told_from_measured_ones(step_km):
    true = (np.random.default_rng(0).gamma(4, 4, 600) / step_km).round() * step_km
    depth_km = np.r_[true, [10] * 500, [33] * 300, [35] * 200, [np.nan] * 50]
    assert set(depth_km[~is_measured(depth_km) & ~np.isnan(depth_km)]) == {10, 33, 35}
    found = [km for _, km in typical_depths(with_depths(events_with(depth_km)))]
    assert_allclose(found, np.quantile(true, [0.25, 0.75]), atol=2.1)


def test_either_plane_of_a_mechanism_gives_the_fault():
    from obspy.imaging.beachball import aux_plane

    rng = np.random.default_rng(0)
    true = np.array([[200, 20, 80], [130, 60, -100], [45, 85, 175]])
    angles = true.repeat([300, 120, 80], axis=0) + rng.normal(0, 3, (500, 3))
    angles[:, 1] = angles[:, 1].clip(max=90)
    either = np.where(np.arange(500)[:, None] % 3, angles, [aux_plane(*row) for row in angles])
    found = np.array(
        typical_planes(
            events_with(**dict(zip(("Strike1", "dip 1", "rake1"), either.T, strict=True)))
        )
    )
    assert_allclose(found[:, 0], [0.6, 0.24, 0.16])
    assert_allclose(found[:, 1:], true, atol=2)
    assert typical_planes(events_with(strike=either[:, 0], dip=either[:, 1])) is None


@pytest.mark.parametrize("kind", ["slab2", "spaces", "classic", "hdf5"])
def test_a_slab_is_read_across_the_date_line(tmp_path, kind):
    lon, lat, path = np.arange(178, 183.1, 0.25), np.arange(-2, 2.1, 0.25), tmp_path / "slab"
    depth_km = np.tile((lon - 178) * 111.195, (lat.size, 1))  # it dips at 45°
    depth_km[0] = np.nan
    rows = np.array([*np.meshgrid(lon, lat), -depth_km]).reshape(3, -1).T
    if kind == "slab2":
        np.savetxt(path, rows, delimiter=",")
    elif kind == "spaces":
        np.savetxt(
            path,
            np.c_[(rows[:, 0] + 180) % 360 - 180, rows[:, 1], -rows[:, 2]],
            header="lon lat km",
            comments="",
        )
    elif kind == "hdf5":
        with h5py.File(path, "w") as file:
            file["x"], file["y"], file["z"] = lon, lat, -depth_km
    else:
        with netcdf_file(path, "w") as file:
            file.createDimension("x", lon.size), file.createDimension("y", lat.size)
            for name, axes, values in [("x", "x", lon), ("y", "y", lat), ("z", "yx", -depth_km)]:
                file.createVariable(name, "d", tuple(axes))[:] = values
    slab, place = read_surface(path), (np.array([-179.1, 170, 179]), np.array([0.1, 0, -1.9]))
    assert_allclose(slab.depth_at(*place), [2.9 * 111.195, np.nan, np.nan])
    assert slab.distance_km(*place, 2.9 * 111.195 - 20)[0] == pytest.approx(-20 / 2**0.5, rel=1e-3)


@pytest.mark.parametrize("content", ["", "1,2\n3,4", "a,b,c\nd,e,f", "1,2,3", "1,2,-3e4\n2,3,-4e4"])
def test_what_is_no_slab_is_refused(tmp_path, content):
    (tmp_path / "slab").write_text(content)
    with pytest.raises(hx.InputError, match="slab"):
        read_surface(tmp_path / "slab")
