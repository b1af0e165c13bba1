"""Synthetic source models from elsewhere: their outlines, and that a job keeps their meaning."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hmtk_ext as hx
from hmtk_ext.faults.overlap import cap_magnitudes, capped
from oq_sources import (
    HazardSettings,
    PointRates,
    Sites,
    SourceError,
    SourceSettings,
    check_settings,
    make_job,
    read_included,
)
from oq_sources._io.included_copies import copies
from oq_sources._io.included_files import included_files

ACTIVE = SourceSettings(tectonic_region="Active Shallow Crust", bin_width=0.5)
BOORE = HazardSettings([("BooreEtAl2014", 1)])
NEXT_TO_NOTHING = PointRates([11], [45], [5, 5.5], [[1e-12]], 1)
SITE = Sites([11.1], [45.1])
GRID = hx.Grid(9, 14, 41, 46, 0.1)


def geometry(trace, dip=90):
    return (
        f"<simpleFaultGeometry><gml:LineString><gml:posList>{trace}</gml:posList></gml:LineString>"
        f"<dip>{dip}</dip><upperSeismoDepth>0</upperSeismoDepth>"
        "<lowerSeismoDepth>15</lowerSeismoDepth></simpleFaultGeometry>"
    )


def mfd(mags, rates):
    return f"<arbitraryMFD><occurRates>{rates}</occurRates><magnitudes>{mags}</magnitudes></arbitraryMFD>"


def fault(name, trace, mags="6.5", rates="0.002", dip=90):
    return (
        f'<simpleFaultSource id="{name}" name="{name}">{geometry(trace, dip)}'
        "<magScaleRel>WC1994</magScaleRel><ruptAspectRatio>2</ruptAspectRatio>"
        f"{mfd(mags, rates)}<rake>0</rake></simpleFaultSource>"
    )


def characteristic(name, trace, rate=0.002):
    return (
        f'<characteristicFaultSource id="{name}" name="c">{mfd(7, rate)}<rake>0</rake>'
        f"<surface>{geometry(trace)}</surface></characteristicFaultSource>"
    )


def write(path, body):
    path.write_text(
        '<?xml version="1.0" encoding="utf-8"?><nrml xmlns="http://openquake.org/xmlns/nrml/0.5" '
        f'xmlns:gml="http://www.opengis.net/gml">{body}</nrml>'
    )
    return path


def model(path, *sources, group="", time=""):
    return write(
        path,
        f'<sourceModel name="m" {time}><sourceGroup tectonicRegion="Active Shallow Crust" {group}>'
        f"{''.join(sources)}</sourceGroup></sourceModel>",
    )


def multi_fault(folder, time='investigation_time="50"', foot="0.1 {} 15"):
    """Two sections, of which the northern breaks only with the other."""

    def section(name, *lats):
        profiles = "".join(
            f"<profile><gml:LineString><gml:posList>11 {lat} 0 11{foot.format(lat)[1:]}"
            "</gml:posList></gml:LineString></profile>"
            for lat in lats
        )
        return f'<section name="{name}" id="{name}"><kiteSurface>{profiles}</kiteSurface></section>'

    ruptures = "".join(
        f'<multiPlanesRupture probs_occur="{probs}"><magnitude>{mag}</magnitude>'
        f'<sectionIndexes indexes="{ids}"/><rake>90</rake></multiPlanesRupture>'
        for probs, mag, ids in [("0.9 0.1", 6.5, "s"), ("0.95 0.05", 7.2, "s,n")]
    )
    sections = section("s", 44.5, 45) + section("n", 45, 45.5)
    return [
        model(folder / "f.xml", f'<multiFaultSource id="m" name="m">{ruptures}</multiFaultSource>', time=time),
        write(folder / "sections.xml", f'<geometryModel name="g">{sections}</geometryModel>'),
    ]  # fmt: skip


def caps_at(files, *places, within_km=10):
    sources = read_included(HazardSettings(source_files=files))
    max_mags = cap_magnitudes(GRID, sources, hx.FaultSettings(cap_within_km=within_km))
    return max_mags[GRID.locate(*np.transpose(places))].round(6).tolist()


def rates_at_site(engine, *files, calculator="tables", **settings):
    hazard = replace(BOORE, source_files=files, **settings)
    job = make_job(NEXT_TO_NOTHING, SITE, ACTIVE, hazard)
    poes = engine.compute(job, check=False, calculator=calculator).curves["PGA"][0, :30]
    return -np.log1p(-poes) / hazard.investigation_years


def test_the_cap_follows_a_bend_and_a_dip_and_starts_at_the_lowest_magnitude(tmp_path):
    file = model(
        tmp_path / "f.xml",
        fault("bent", "10 44 11.5 44.5 13 44", "5.05", "0.01"),
        fault("sparse", "10 42 11 42", "6.5 7.3", "0.002 0.001"),
        fault("falling", "12 42 13 42", "7.3 6.5", "0.001 0.002", dip=20),
    )
    assert caps_at([file], (11.55, 44.05), (11.55, 44.45)) == [np.inf, 5]
    assert caps_at([file], (10.55, 42.05), (12.55, 42.05)) == [6.45, 6.45]
    # Its foot lies 41 km to the south.
    assert caps_at([file], (12.55, 41.75), (12.55, 41.55), (12.55, 41.45)) == [6.45, 6.45, np.inf]
    assert caps_at([file], (12.55, 41.75), (12.55, 42.05), within_km=0) == [6.45, np.inf]


def test_each_section_of_a_multi_fault_source_caps_at_its_own_smallest_rupture(tmp_path):
    files = multi_fault(tmp_path)
    assert caps_at(files, (11.05, 44.65), (11.05, 45.35), (11.45, 45.05)) == [6.45, 7.15, np.inf]
    [source] = read_included(HazardSettings(source_files=files))
    assert_allclose([source.magnitudes, source.rates], [[6.5, 7.2], [0.1 / 50, 0.05 / 50]], 1e-6)
    with pytest.raises(SourceError, match="needs the section 's', which no file has"):
        read_included(HazardSettings(source_files=files[:1]))


def test_a_capped_cell_has_no_rate_above_its_cap_and_all_of_it_below():
    budget = hx.RateBudget(2.0, 2.0, 1.0, "raw")
    edges = np.arange(4.95, 7, 0.1)
    by_bin = -np.diff(10 ** -(edges - 4.95))
    rates = hx.RateGrid(hx.Grid(0, 2, 0, 1, 1), edges, [by_bin] * 2, 1.0, "synthetic", {}, budget)
    lower = capped(rates, np.array([6.0, np.inf]))
    assert_allclose(lower.rate_above(6), [0, rates.rate_above(6)[1]])
    assert_allclose(lower.rate_above(5.5)[0], rates.rate_above(5.5)[0] - rates.rate_above(6)[0])
    assert lower.budget.model_rate / lower.total_rate == pytest.approx(2 / rates.total_rate)


def test_a_section_too_narrow_for_the_mesh_is_named(tmp_path):
    files = multi_fault(tmp_path, foot="0.01 {} 2")
    with pytest.raises(SourceError, match=r"mesh of 5 km on the section 's' .*sections\.xml\. If"):
        read_included(HazardSettings(source_files=files))
    assert read_included(HazardSettings(source_files=files, mesh_spacing_km=1))


def test_probabilities_are_not_taken_for_another_span_of_time(tmp_path, engine):
    files = multi_fault(tmp_path, 'investigation_time="30"')
    with pytest.raises(SourceError, match=r"investigation_time of 30 years, and the job is for 50"):
        rates_at_site(engine, *files)
    rates = rates_at_site(engine, *files, investigation_years=30)
    assert rates[0] == pytest.approx(-np.log(0.9 * 0.95) / 30, rel=1e-4)
    [warning] = check_settings(ACTIVE, replace(BOORE, source_files=multi_fault(tmp_path, "")))
    assert "states no investigation_time, so its probabilities are taken to be for 50" in warning


@pytest.mark.parametrize("calculator", ["tables", "engine"])
def test_two_files_that_share_an_id_both_count(tmp_path, engine, calculator):
    one = model(tmp_path / "one.xml", fault("1", "11 44.9 11 45.3"))
    others = fault("1", "11.3 44.9 11.3 45.3", rates="0.003"), fault("far", "30 0 30.4 0")
    two = model(tmp_path / "two.xml", *others)
    assert rates_at_site(engine, one, two, calculator=calculator)[0] == pytest.approx(0.005, 1e-4)
    less = rates_at_site(engine, one, two, calculator=calculator, left_out_sources=["two.xml#1"])
    assert less[0] == pytest.approx(0.002, 1e-4)
    with pytest.raises(SourceError, match=r"several files have the source '1'; .*two\.xml#1"):
        rates_at_site(engine, one, two, left_out_sources=["1"])
    with pytest.raises(SourceError, match="the very same source '1', which would count twice"):
        rates_at_site(engine, one, one)


def test_a_cluster_counts_once_at_its_own_rate_also_when_it_is_scaled(tmp_path, engine):
    members = characteristic("a", "11 44.9 11 45.3", 1), characteristic("b", "11 45.3 11 45.7", 1)
    group = 'cluster="true" tom="PoissonTOM" occurrence_rate="0.004"'
    file = model(tmp_path / "f.xml", *members, group=group)
    assert rates_at_site(engine, file)[0] == pytest.approx(0.004, rel=1e-4)
    sources = read_included(HazardSettings(source_files=[file]))
    assert [source.rates.tolist() for source in sources] == [[0.004], [0.004]]
    [text] = copies(included_files([file]), {"a": 1.5, "b": 1.5}).values()
    (tmp_path / "scaled.xml").write_text("".join(text))
    assert rates_at_site(engine, tmp_path / "scaled.xml")[0] == pytest.approx(0.006, rel=1e-4)


def test_sources_that_exclude_each_other_keep_their_weights(tmp_path, engine):
    members = [
        characteristic("a:0", "11 44.9 11 45.3", 0.01),
        characteristic("a:1", "11.2 44.9 11.2 45.3", 0.002),
    ]
    file = model(tmp_path / "f.xml", *members, group='src_interdep="mutex" srcs_weights="0.3 0.7"')
    none_in_50_years = 0.3 * np.exp(-0.5) + 0.7 * np.exp(-0.1)
    assert rates_at_site(engine, file)[0] == pytest.approx(-np.log(none_in_50_years) / 50, 1e-4)
    sources = read_included(HazardSettings(source_files=[file]))
    assert_allclose([source.rates.item() for source in sources], [0.003, 0.0014])
    with pytest.raises(SourceError, match="one of a group of alternatives"):
        rates_at_site(engine, file, left_out_sources=["a:1"])


def test_faults_that_reach_no_site_or_pass_a_models_magnitudes_are_named(tmp_path):
    file = model(
        tmp_path / "f.xml",
        fault("long", "11 40 11 50", "8.7", "0.001"),  # whose ends are both far away
        fault("swapped", "44.9 11 45.3 11"),
        fault("far", "30 0 30.4 0"),
    )
    large, swapped, far = check_settings(ACTIVE, replace(BOORE, source_files=[file]), SITE)
    assert "holds up to M 8.5, but the sources go up to M 8.7" in large
    assert "'swapped' can reach no site" in swapped and "longitude and latitude swapped" in swapped
    assert far.endswith("sources, 'far' can reach no site within max_distance_km")


def test_no_swap_is_suggested_for_one_of_many_far_faults(tmp_path):
    far = [fault(f"far{lon}", f"{lon} 0 {lon}.4 0") for lon in (30, 31)]
    file = model(tmp_path / "f.xml", fault("by_chance", "44.9 11 45.3 11"), *far)
    [warning] = check_settings(ACTIVE, replace(BOORE, source_files=[file]), SITE)
    assert "'by_chance'" in warning and "swapped" not in warning
