"""Hazard from tables, against the real engine on the same files."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from oq_sources import (
    Branch,
    HazardSettings,
    Sites,
    SourceError,
    SourceSettings,
    make_job,
    run_job,
    save_job,
    write_job,
)
from oq_sources._errors import CannotServe
from oq_sources._io import read_sources
from oq_sources._io.read_job import read_job
from oq_sources._tables import nodes, one_kind, sums
from oq_sources._tables.quantiles import weighted_quantiles
from oq_sources._tables.shapes import factorise
from tests.oq_sources.random_jobs import GMPES, differences, write_random_job

# For each model, a seed whose tables take only a few seconds. The slow run has them all.
QUICK = (3, 5, 12, 16, 19, 20, 23, 25, 28, 29, 30, 32, 36, 48, 55, 60, 63, 64, 73, 77, 80)
LON, LAT = (axis.ravel() for axis in np.meshgrid(np.arange(20) * 0.1, np.arange(15) * 0.1))
SITES = Sites(LON[::2] * 1.5 - 0.47, LAT[::2] * 1.5 - 0.31)
COARSE = SourceSettings(bin_width=0.5)


@pytest.fixture
def rates(gr_rates):
    return gr_rates(LON, LAT, np.random.default_rng(0).lognormal(2, 1, LON.size))


@pytest.fixture
def job(tmp_path, rates):
    write_job(tmp_path, rates, SITES, COARSE)
    return tmp_path


def from_tables(engine, folder):
    result = engine.run(folder, calculator="tables", check=False)
    assert result.calculator == "tables", result.warnings
    return result


def assert_agree(ours, theirs):
    maps, curves = differences(ours, theirs)
    assert maps < 0.01 and curves < 0.02
    return maps, curves


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize(
    "seed",
    [pytest.param(seed, marks=[pytest.mark.slow] * (seed not in QUICK)) for seed in range(84)],
)
def test_random_jobs_agree_with_the_engine(engine, tmp_path, seed, monkeypatch):
    write_random_job(tmp_path, seed)
    expected = engine.run(tmp_path)
    assert_agree(from_tables(engine, tmp_path), expected)
    # Jobs this small would mostly be computed rupture by rupture.
    monkeypatch.setattr(one_kind, "_PAIRS_A_NODE", 0)
    print(
        "maps {:.2%}, curves {:.2%}".format(*assert_agree(from_tables(engine, tmp_path), expected))
    )


def test_the_quick_seeds_meet_every_model():
    assert {seed % len(GMPES) for seed in QUICK} == set(range(len(GMPES)))


def test_a_model_that_takes_the_azimuth(engine, tmp_path, gr_rates, monkeypatch):
    monkeypatch.setattr(one_kind, "_PAIRS_A_NODE", 0)
    sources = SourceSettings(min_mag=6, max_mag=6.5, bin_width=0.5, nodal_planes=[(1, 30, 90, 0)])
    hazard = HazardSettings(gmpes=[("YuEtAl2013Mw", 1)], max_distance_km=60)
    write_job(tmp_path, gr_rates([1], [0.7], [1e4]), SITES, sources, hazard)
    assert_agree(from_tables(engine, tmp_path), engine.run(tmp_path))


def test_a_dense_job_needs_no_help_from_single_ruptures(engine, job, monkeypatch):
    """Nothing is left out of the tables here, so this judges the interpolation alone."""
    monkeypatch.setattr(sums, "_TOLERANCE", 1e6)
    assert differences(from_tables(engine, job), engine.run(job))[0] < 0.003


def test_both_calculators_give_true_quantiles(engine, tmp_path, rates):
    branches = [
        Branch(f"{n}", w, replace(rates, rates=rates.rates * n))
        for n, w in [(1, 0.5), (9, 0.3), (3, 0.2)]
    ]
    scaled = (
        "[ModifiableGMPE]\ngmpe.ToroEtAl2002 = {}\nset_scale_median_scalar.scaling_factor = 1.05"
    )
    hazard = HazardSettings(
        gmpes=[("ToroEtAl2002", 0.5), (scaled, 0.5)], quantiles=(0.05, 0.5, 0.84)
    )
    write_job(tmp_path, branches, Sites(SITES.lon[::9], SITES.lat[::9]), COARSE, hazard)
    ours, theirs = from_tables(engine, tmp_path), engine.run(tmp_path)
    for quantile in hazard.quantiles:
        assert_allclose(
            ours.quantile_maps[quantile]["PGA"], theirs.quantile_maps[quantile]["PGA"], 0.005
        )
    # Of the branches 1, 3 and 9, the second has the weight from 0.5 to 0.7.
    for name, own, quantiles in [("tree", branches, (0.6,)), ("middle", branches[2].rates, ())]:
        write_job(tmp_path / name, own, SITES, COARSE, HazardSettings(quantiles=quantiles))
    median = engine.run(tmp_path / "tree").quantile_maps[0.6]["PGA"]
    assert_allclose(median, engine.run(tmp_path / "middle").maps["PGA"], 1e-4)


@pytest.mark.parametrize("count", [1, 2, 3, 70])
def test_weighted_quantiles_equal_a_literal_sum(count):
    rng = np.random.default_rng(count)
    values, weights = rng.lognormal(0, 9, (50, count)).astype("f4"), rng.dirichlet([1] * count)
    values[::2, : count // 2] = 0
    for share, found in zip(
        (0.9, 0.05, 0.5), weighted_quantiles(values, weights, (0.9, 0.05, 0.5)), strict=True
    ):
        literal = [min(v for v in row if weights[row <= v].sum() >= share) for row in values]
        assert np.array_equal(found, literal)
    thirds = weighted_quantiles(np.array([0.53, 0.271, 0.389]), np.full(3, 1 / 3), [0.5])
    assert thirds == pytest.approx(0.389)


@pytest.mark.parametrize("vs30_m_s", [None, np.geomspace(250, 900, SITES.lon.size)])
def test_a_mean_of_rates_is_the_engines(engine, tmp_path, rates, vs30_m_s):
    gmpes = [("ToroEtAl2002", 0.4), ("BooreEtAl2014", 0.6)]
    hazard = HazardSettings(gmpes=gmpes, use_rates=True, max_distance_km=100)
    branches = [Branch(f"{n}", 0.5, replace(rates, rates=rates.rates * n)) for n in (0.01, 0.2)]
    write_job(tmp_path, branches, replace(SITES, vs30_m_s=vs30_m_s), COARSE, hazard)
    ours = from_tables(engine, tmp_path)
    assert_agree(ours, engine.run(tmp_path))
    edit(tmp_path / "job.ini", "use_rates = true", "use_rates = false")
    assert differences(from_tables(engine, tmp_path), ours)[1] > 0.1


def test_the_tables_follow_the_files_as_they_lie(engine, job):
    before = from_tables(engine, job)
    edit(job / "job.ini", "truncation_level = 3.0", "truncation_level = 1.5")
    edit(job / "job.ini", "investigation_time = 50.0", "investigation_time = 20")
    edit(job / "source_model.xml", 'depth="10.0"', 'depth="25"')
    edit(job / "gmpe_logic_tree.xml", "ToroEtAl2002", "Allen2012")
    after = from_tables(engine, job)
    assert differences(after, before)[0] > 0.3
    assert_agree(after, engine.run(job))


@pytest.mark.parametrize(
    ("file", "old", "new", "reason"),
    [
        ("job.ini", "[output]", "[output]\nminimum_magnitude = 6", "sets minimum_magnitude"),
        ("job.ini", "ps_grid_spacing = 0", "ps_grid_spacing = 50", "sets ps_grid_spacing to 50"),
        (
            "job.ini",
            "distance = 300.0",
            "distance = [(4, 100), (8, 300)]",
            "not as write_job wrote",
        ),
        (
            "source_model.xml",
            "</sourceGroup>",
            "<!-- mine --></sourceGroup>",
            "source_model.xml is not as",
        ),
        (
            "gmpe_logic_tree.xml",
            "ToroEtAl2002",
            "LanzanoEtAl2016_RJB",
            "depends on where",
        ),
    ],
)
def test_what_tables_cannot_serve_goes_to_the_engine(
    engine, tmp_path, gr_rates, file, old, new, reason
):
    write_job(
        tmp_path,
        gr_rates([140, 140.2], [38, 38], [300, 300]),
        Sites([140.1, 140.5], [38, 38], parameters={"bas": [0, 0]}),
        COARSE,
    )
    edit(tmp_path / file, old, new)
    result = engine.run(tmp_path, calculator="tables")
    assert (result.calculator, result.check) == ("engine", None)
    assert reason in result.warnings[0] and result.curves["PGA"][:, 0].min() > 0


def test_a_depth_for_every_point_goes_to_the_engine(engine, tmp_path, gr_rates):
    rates = gr_rates(LON[:40], LAT[:40], np.full(40, 30.0), depth_km=np.linspace(2, 25, 40))
    write_job(tmp_path, rates, Sites([0, 1], [0, 0]), COARSE)
    assert "40 different depths" in engine.run(tmp_path, calculator="tables").warnings[0]


def test_the_check_measures_the_map_itself_and_finds_a_wrong_table(engine, job, monkeypatch):
    good = engine.run(job, calculator="tables")
    assert (good.check.n_sites, good.check.n_sources, good.check.is_whole) == (16, 300, True)
    assert 0 < good.check.map_difference <= 1.01 * differences(good, engine.run(job))[0]
    assert good.warnings == ()
    radii_km = nodes.Nodes.radii_km
    monkeypatch.setattr(nodes.Nodes, "radii_km", lambda self: 1.03 * radii_km(self))
    bad = run_job(job, calculator="tables")  # a running engine would keep its right tables
    assert (
        bad.check.map_difference > 0.01 and "the tables differ from the engine" in bad.warnings[0]
    )


def test_the_check_of_a_large_job_takes_a_part_of_its_sources(engine, tmp_path, gr_rates):
    lon, lat = np.random.default_rng(0).uniform(0, 2, (2, 3000))
    write_job(
        tmp_path, gr_rates(lon, lat, np.full(3000, 0.5)), SITES, SourceSettings(kind="multipoint")
    )
    check = engine.run(tmp_path, calculator="tables").check
    assert not check.is_whole and check.n_sources < 500 and 0 < check.map_difference < 0.005


def test_the_way_of_mapping_changes_no_digit(engine, job):
    fractions = []
    alone = engine.run(job, fractions.append, calculator="tables", check=False, map_tasks=map)
    assert np.array_equal(alone.curves["PGA"], from_tables(engine, job).curves["PGA"])
    assert fractions == sorted(fractions) and len(fractions) > 5


def test_sites_out_of_reach_and_unknown_calculators_are_refused(engine, tmp_path, rates):
    write_job(tmp_path, rates, Sites([50], [50]), COARSE)
    with pytest.raises(SourceError, match="no source reaches any site"):
        engine.run(tmp_path, calculator="tables")
    with pytest.raises(SourceError, match="'tables' or 'engine'"):
        engine.run(tmp_path, calculator="table")


@pytest.mark.parametrize(("spread", "most"), [(0.0, 1), (0.3, 8)])
def test_gutenberg_richter_laws_need_few_shapes(spread, most):
    rng, edges = np.random.default_rng(0), np.linspace(4.5, 8, 36)
    b_value = 1 + spread * rng.uniform(-1, 1, (500, 1))
    rates = -np.diff(10 ** (-b_value * edges)) * rng.lognormal(0, 9, (500, 1))
    weights, shapes = factorise(rates)
    assert len(shapes) <= most
    assert_allclose(weights @ shapes, rates, rtol=6e-4)


def test_levels_that_were_listed_by_hand_are_kept(engine, job):
    edit(job / "job.ini", "logscale(0.0001, 5.0, 40)", "[0.01, 0.02, 0.1, 0.15, 0.4, 2]")
    result = engine.run(job, calculator="tables")
    assert result.levels["PGA"].tolist() == [0.01, 0.02, 0.1, 0.15, 0.4, 2]
    assert result.calculator == "tables" and result.check.passes


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("<sourceGroup ", '<sourceGroup src_interdep="mutex" '),
        ("<magScaleRel>", "<slipList/><magScaleRel>"),
        ("<nrml ", '<!DOCTYPE nrml [<!ENTITY a "b">]><nrml '),
        ("</nrml>", ""),
    ],
)
def test_a_source_model_with_more_or_less_in_it_is_not_read(job, old, new):
    edit(job / "source_model.xml", old, new)
    with pytest.raises(CannotServe, match="is not as write_job wrote it"):
        read_job(job)


@pytest.mark.parametrize("kind", ["point", "multipoint"])
@pytest.mark.parametrize("mfd", ["incremental", "truncated"])
def test_a_job_is_read_back_as_it_was_made(tmp_path, rates, kind, mfd):
    sources = replace(COARSE, kind=kind, mfd=mfd, max_mag=6.5)
    made = make_job(replace(rates, depth_km=5 + 10.0 * (LON > 1)), SITES, sources)
    save_job(made, tmp_path)
    text = (tmp_path / "source_model.xml").read_text()
    (tmp_path / "source_model.xml").write_text(text.replace("><", ">\n  <"))  # as an editor would
    [ours], [read] = made.sources, read_job(tmp_path).sources
    assert list(read.kinds) == list(ours.kinds) and len(read.kinds) == 2
    for name in ("lon", "lat", "mag_edges", "rates"):
        assert_allclose(getattr(read.points, name), getattr(ours.points, name), 1e-7)


@pytest.mark.parametrize("mfd", ["incremental", "truncated"])
@pytest.mark.parametrize("block_bytes", [1777, 1 << 20])
def test_an_edit_to_one_source_among_its_twins_is_read(
    tmp_path, monkeypatch, rates, mfd, block_bytes
):
    monkeypatch.setattr(read_sources, "_READ_BYTES", block_bytes)
    made = make_job(rates, SITES, replace(COARSE, mfd=mfd, max_mag=6.5))
    save_job(made, tmp_path)
    file = tmp_path / "source_model.xml"
    texts = file.read_text().split("<pointSource ")
    texts[101] = texts[101].replace('depth="10.0"', 'depth="12.0"')
    file.write_text("<pointSource ".join(texts))
    [ours], [read] = made.sources, read_job(tmp_path).sources
    for name in ("lon", "lat", "rates"):
        assert_allclose(getattr(read.points, name), getattr(ours.points, name), 1e-7)
    assert [rows.tolist() for rows in read.kinds.values()][1:] == [[100]]

    texts[201] = texts[201].replace('" name=', '" hidden="1" name=')
    file.write_text("<pointSource ".join(texts))
    with pytest.raises(CannotServe, match="is not as write_job wrote it"):
        read_job(tmp_path)
