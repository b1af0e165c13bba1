"""The engine reads back the rates and settings that were meant."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from oq_sources import HazardSettings, PointRates, Zone

KINDS = pytest.mark.parametrize("kind", ["point", "multipoint"])
MFDS = pytest.mark.parametrize("mfd", ["incremental", "truncated"])


def assert_gutenberg_richter(source, activity, low, high, width=0.1):
    edges = np.linspace(low, high, round((high - low) / width) + 1)
    mags, rates = np.array(source.get_annual_occurrence_rates()).T
    assert_allclose(mags, edges[:-1] + width / 2, atol=1e-9)
    assert_allclose(rates, -activity * np.diff(10 ** (-0.9 * edges)), rtol=1e-7)


def box(west, east, south, north):
    return ((west, south), (east, south), (east, north), (west, north))


@KINDS
@MFDS
def test_rates_come_back_with_zones_across_the_date_line(gr_rates, read_back, kind, mfd):
    rates = gr_rates([179.5, 180.5, 181.5, 183, 184], [0, 1, 2, 3, 4], [3, 1e-9, 500, 0, 7])
    cut = Zone('<5% "cut" & São>', box(179, -179, -1, 5), max_mag=6.0, aspect_ratio=2)
    extended = Zone(
        "deep",
        box(181, 182, -1, 5),
        max_mag=7.5,
        hypo_depths=((0.25, 40), (0.75, 60)),
        nodal_planes=((1, 30, 45, 90),),
        scaling_relation="StrasserIntraslab",
        upper_depth_km=35,
        lower_depth_km=80,
        tectonic_region="Slab",
    )
    hazard = HazardSettings(gmpes_by_region=(("Slab", "ZhaoEtAl2006SSlab", 1),))
    summary, sources = read_back(rates, hazard, kind=kind, mfd=mfd, zones=(cut, extended))

    expected = [(179.5, 3, 6.0), (-179.5, 1e-9, 6.0), (-178.5, 500, 7.5), (-176, 7, 7.0)]
    for source, (lon, activity, max_mag) in zip(sources, expected, strict=True):
        assert source.location.x == lon
        assert_gutenberg_richter(source, activity, 4.5, max_mag)
    assert [source.rupture_aspect_ratio for source in sources] == [2, 2, 1, 1]
    deep, plain = sources[2:]
    assert deep.hypocenter_distribution.data == [(0.25, 40), (0.75, 60)]
    assert (deep.upper_seismogenic_depth, deep.lower_seismogenic_depth) == (35, 80)
    [(_, plane)] = deep.nodal_plane_distribution.data
    assert (plane.strike, plane.dip, plane.rake) == (30, 45, 90)
    assert type(deep.magnitude_scaling_relationship).__name__ == "StrasserIntraslab"
    assert deep.tectonic_region_type == "Slab"
    assert plain.tectonic_region_type == "Stable Shallow Crust"
    total = sum(rate for source in sources for _, rate in source.get_annual_occurrence_rates())
    assert summary.annual_rate == pytest.approx(total, rel=1e-7)
    assert (summary.n_sources, summary.min_mag, summary.max_mag) == (4, 4.5, 7.5)


@KINDS
def test_rates_that_are_not_gutenberg_richter_keep_their_own_bins(read_back, kind):
    rates = PointRates([0], [0], [4.0, 5.0, 5.5, 6.0], [[0.9, 0.0, 0.2]], b_value=1)
    _, [source] = read_back(rates, kind=kind, bin_width=0.5, max_mag=6.5)
    step = 10**-0.5
    expected = [(4.75, step - 0.1), (5.75, 0.2), (6.25, 0.2 * step)]
    assert_allclose(source.get_annual_occurrence_rates(), expected, rtol=1e-7)


@KINDS
def test_no_point_is_lost_or_mixed_up_between_chunks(gr_rates, read_back, kind):
    n = 4100
    activity = np.arange(1.0, n + 1)
    depth_km = np.where(np.arange(n) % 100, 5.0, 25.0)
    rates = gr_rates(np.zeros(n), np.linspace(-40, 40, n), activity, depth_km=depth_km)
    _, sources = read_back(rates, kind=kind, min_mag=6.9)
    written = [source.get_annual_occurrence_rates()[0][1] for source in sources]
    assert_allclose(written, activity * (10 ** (-0.9 * 6.9) - 10 ** (-0.9 * 7)), rtol=1e-7)
    assert [source.hypocenter_distribution.data[0][1] for source in sources] == list(depth_km)


@MFDS
@pytest.mark.parametrize(
    ("edges", "width", "low"), [([4.95, 7.0], 0.1, 5.0), ([3.0, 7.0], 0.2, 4.4)]
)
def test_the_default_lowest_magnitude_is_a_bin_edge(gr_rates, read_back, mfd, edges, width, low):
    _, [source] = read_back(gr_rates([0], [0], [5], edges=edges), mfd=mfd, bin_width=width)
    assert_gutenberg_richter(source, 5, low, 7.0, width)


def test_incremental_bins_may_start_between_multiples(gr_rates, read_back):
    _, [source] = read_back(gr_rates([0], [0], [5]), min_mag=4.45, max_mag=6.95)
    assert_gutenberg_richter(source, 5, 4.45, 6.95)


@MFDS
def test_rates_that_end_inside_a_bin_keep_their_total(gr_rates, read_back, mfd):
    summary, [source] = read_back(gr_rates([0], [0], [5], edges=[2.95, 5.25]), mfd=mfd)
    total = sum(rate for _, rate in source.get_annual_occurrence_rates())
    assert total == pytest.approx(5 * (10 ** (-0.9 * 4.5) - 10 ** (-0.9 * 5.25)), rel=1e-7)
    assert summary.max_mag == 5.3
    assert "M5.25" in summary.warnings[0]


def test_a_point_on_a_shared_border_goes_to_the_first_zone(gr_rates, read_back):
    lower = Zone("lower", ((0, 0), (0.9, 0), (0.9, 0.3)), max_mag=6)
    upper = Zone("upper", ((0, 0), (0.9, 0.3), (0, 0.3)), max_mag=5)
    rates = gr_rates([0.3, 0.6, 0.1], [0.1, 0.2, 0.25], [1, 1, 1])
    _, sources = read_back(rates, zones=(lower, upper))
    assert_allclose([source.get_min_max_mag()[1] for source in sources], [5.95, 5.95, 4.95])


def test_writing_a_job_imports_nothing_heavy_and_prints_nothing(tmp_path):
    script = (
        "import sys, oq_sources as s\n"
        "s.write_job(sys.argv[1], s.PointRates([0], [0], [4, 7], [[1]], 1), s.Sites([0], [0]))\n"
        "print(sorted({'openquake', 'pandas', 'matplotlib', 'hmtk_ext'} & set(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("[]\n", "")
