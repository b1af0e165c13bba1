"""The choice of ground-motion models: its checks, site parameters and logic-tree files."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from oq_sources import (
    HazardSettings,
    PointRates,
    Sites,
    SourceError,
    SourceSettings,
    Zone,
    check_settings,
    run_job,
    write_job,
)
from oq_sources._io.gmpe_tree import build_gmpe

SQUARE = ((-1, -1), (1, -1), (1, 1), (-1, 1))
ACTIVE = SourceSettings(tectonic_region="Active Shallow Crust")
INTERFACE = SourceSettings(tectonic_region="Subduction Interface")
TABLE = "NBCC2015_AA13_activecrustFRjb_central"
TREE = """<?xml version="1.0"?>
<nrml xmlns="http://openquake.org/xmlns/nrml/0.4"><logicTree logicTreeID="t">
<logicTreeBranchingLevel branchingLevelID="l">
<logicTreeBranchSet uncertaintyType="gmpeModel" branchSetID="a" applyToTectonicRegionType="Crust">
  <logicTreeBranch branchID="1"><uncertaintyModel sigma_mu_epsilon="1.5">KothaEtAl2020</uncertaintyModel>
    <uncertaintyWeight>0.6</uncertaintyWeight><uncertaintyWeight imt="SA(1)">1</uncertaintyWeight></logicTreeBranch>
  <logicTreeBranch branchID="2"><uncertaintyModel>
      [GMPETable]
      gmpe_table = "tables/mine.hdf5"
    </uncertaintyModel>
    <uncertaintyWeight>0.4</uncertaintyWeight><uncertaintyWeight imt="SA(1)">0</uncertaintyWeight></logicTreeBranch>
</logicTreeBranchSet></logicTreeBranchingLevel></logicTree></nrml>
"""


def only(gmpe, *imts):
    return HazardSettings(gmpes=((gmpe, 1.0),), imts=imts or ("PGA",))


@pytest.mark.parametrize(
    ("hazard", "message"),
    [
        (only("ToroEtAl2020"), "unknown ground-motion model 'ToroEtAl2020'.*ToroEtAl2002"),
        (only("ToroEtAl2002", "PGV"), "does not give PGV"),
        (only("ToroEtAl2002", "SA(9)"), r"SA\(9.0\) is outside the periods"),
        (only("[ModifiableGMPE]\ngmpe.ToroEtAl2002 = {}", "SA(9)"), "outside the periods"),
        (only("[BooreEtAl2014]\nregion = "), "cannot set up"),
        (only("ManeaEtAl2021"), "needs the site parameters f0"),
        (only("KothaEtAl2020ESHM20"), "site_parameters = { region = "),
        (only("ToroEtAl2002", "SA(2.9)"), "ends at 2 s"),
        (only("ToroEtAl2002SHARE", "SA(3.5)"), "ends at 2 s"),
        (only("[ModifiableGMPE]\ngmpe.ToroEtAl2002 = {}", "SA(4)"), "ends at 2 s"),
        (
            only("[AvgPoeGMPE]\na.ToroEtAl2002.weight = 0.3\nb.Allen2012.weight = 0.7"),
            "fails to reload",
        ),
        (only("ChiouYoungs2014NearFaultEffect"), "point sources lack"),
        (replace(only("BCHydroESHM20SSlab"), site_parameters={"xvf": 0}), "fails for PGA.*backarc"),
    ],
)
def test_ground_motion_mistakes_are_found_before_the_run(hazard, message):
    with pytest.raises(SourceError, match=message):
        check_settings(SourceSettings(), hazard)


def test_a_zone_s_unknown_scaling_relation_gets_a_suggestion():
    sources = SourceSettings(zones=(Zone("a", SQUARE, scaling_relation="wc94"),))
    with pytest.raises(SourceError, match="Did you mean WC1994"):
        check_settings(sources, HazardSettings())


@pytest.mark.parametrize(
    "gmpe",
    [
        "DrouetBrazil2015",
        "CampbellBozorgnia2014",
        "BooreEtAl2014NSHMPUpper",
        "[KothaEtAl2020]\nsigma_mu_epsilon = 1.0",
    ],
)
def test_names_aliases_and_arguments_are_accepted(gmpe):
    check_settings(SourceSettings(), only(gmpe, "PGA", "SA(0.2)"))


def test_a_table_model_is_refused_below_its_magnitudes():
    assert check_settings(ACTIVE, only(TABLE), mag_range=(3, 7)) == ()
    with pytest.raises(SourceError, match=r"Magnitude 3\.05 outside of supported range"):
        check_settings(replace(ACTIVE, min_mag=3), only(TABLE), mag_range=(3, 7))


@pytest.mark.parametrize(
    ("sources", "hazard", "sites", "top", "message"),
    [
        (SourceSettings(), HazardSettings(vs30_m_s=400), None, 7, "no ground-motion model uses it"),
        (
            SourceSettings(),
            HazardSettings(),
            Sites([0, 1], [0, 0], None, [760, 300]),
            7,
            "Vs30 is set",
        ),
        (SourceSettings(), only("BooreEtAl2014"), None, 7, "made for Active Shallow Crust"),
        (
            ACTIVE,
            only("[ModifiableGMPE]\ngmpe.ParkerEtAl2020SSlab = {}"),
            None,
            7,
            "made for Subduction IntraSlab",
        ),
        (
            ACTIVE,
            only("BooreEtAl2014"),
            None,
            9.6,
            "holds up to M 8.5, but the sources go up to M 9.55",
        ),
        (ACTIVE, only("BindiEtAl2014Rjb"), None, 9.6, "holds up to M 8.5"),
        (ACTIVE, only("BozorgniaCampbell2016"), None, 7, "gives the vertical component"),
        (SourceSettings(), only("ToroEtAl1997MblgNSHMP2008"), None, 7, "takes mbLg"),
        (SourceSettings(min_mag=3), HazardSettings(), None, 7, "holds down to M 4"),
        (
            ACTIVE,
            only("AkkarEtAlRjb2014"),
            Sites([0, 1, 2], [0, 0, 0], None, [90, 400, 2000]),
            7,
            "Vs30 of 150 to 1,200 m/s, but 2 of 3 sites have 90 to 2000",
        ),
        (ACTIVE, replace(only("BindiEtAl2014Rjb"), vs30_m_s=50), None, 7, "Vs30 of 100 to 3,000"),
        (ACTIVE, replace(only("BooreEtAl2014"), max_distance_km=500), None, 7, "distance of 300"),
        (
            INTERFACE,
            replace(only("ParkerEtAl2020SInterJapanPac"), site_parameters={"z2pt5": 2}),
            None,
            7,
            "compares z2pt5 in km with a depth in m",
        ),
        (
            ACTIVE,
            only("[ModifiableGMPE]\ngmpe.BooreEtAl2014 = {}\nm9_basin_term = {}"),
            None,
            7,
            "cannot estimate basin depths, so all models get those of California",
        ),
        (
            SourceSettings(zones=[Zone("z", SQUARE, max_mag=8.5)]),
            HazardSettings(),
            None,
            7,
            "up to M 8.45",
        ),
    ],
)
def test_a_model_that_does_not_suit_gets_one_warning(sources, hazard, sites, top, message):
    [warning] = check_settings(sources, hazard, sites, (2.95, top))
    assert message in warning


def test_suitable_models_get_none():
    eshm20 = replace(only("KothaEtAl2020ESHM20"), vs30_m_s=400)
    assert (
        check_settings(ACTIVE, eshm20, Sites([0], [0], parameters={"region": [2]}), (3, 7.5)) == ()
    )
    assert check_settings(SourceSettings(), HazardSettings(), None, (3, 7.5)) == ()
    assert (
        check_settings(SourceSettings(tectonic_region="Non_cratonic"), only("ChiouYoungs2014"))
        == ()
    )


def test_every_parameter_that_a_model_needs_can_be_given():
    from openquake.hazardlib.gsim.base import registry
    from openquake.hazardlib.site import site_param_dt

    classes = [kind for kind in registry.values() if isinstance(kind, type)]
    needs = [kind.REQUIRES_SITES_PARAMETERS for kind in classes]
    needed = set().union(*(need for need in needs if isinstance(need, set | frozenset)))
    assert needed - {"lon", "lat", "vs30"} <= set(Sites.PARAMETERS) <= set(site_param_dt)


def test_a_site_takes_its_own_value_or_else_the_jobs(tmp_path):
    rates = PointRates([0], [0], [4, 7], [[1]], 1)
    own = {"Region": [3, None], "z1pt0": [np.nan, 500], "backarc": [True, None]}
    sites = Sites([0, 1], [0, 0], parameters=own)
    write_job(
        tmp_path,
        rates,
        sites,
        hazard=HazardSettings(site_parameters={"region": 1, "geology": "HOLOCENE"}),
    )
    table = pd.read_csv(tmp_path / "sites.csv")
    assert_allclose(
        table[["vs30", "region", "z1pt0", "backarc"]], [[760, 3, -999, 1], [760, 1, 500, 0]], 1e-4
    )
    assert set(table.geology) == {"HOLOCENE"}
    with pytest.raises(SourceError, match="1 of 2 sites have no region"):
        write_job(tmp_path, rates, sites)


@pytest.mark.parametrize("vs30_m_s", [None, [300, 760]])
def test_a_regional_model_takes_its_own_basin_depths(tmp_path, engine, vs30_m_s):
    """The twin is the engine on sites whose depths have its mark for an unknown one."""
    names = ["AbrahamsonGulerce2020SInterJapan", "KuehnEtAl2020SInterJapan"]
    hazard = HazardSettings([(name, 0.5) for name in names], imts=["SA(2.0)"])
    rates = PointRates([0], [0], [7, 8], [[0.05]], 1)
    sites = Sites([0.3, 0.6], [0, 0], vs30_m_s=vs30_m_s)
    write_job(tmp_path, rates, sites, replace(INTERFACE, bin_width=0.5), hazard)
    ours = engine.run(tmp_path, calculator="tables", check=False).maps["SA(2.0)"]

    def by_the_engine(z2pt5_km):
        soils = zip(sites.lon, vs30_m_s or [760, 760], strict=True)
        rows = [f"{lon},0,{vs30},-999,{z2pt5_km}" for lon, vs30 in soils]
        (tmp_path / "sites.csv").write_text("\n".join(["lon,lat,vs30,z1pt0,z2pt5", *rows]))
        return engine.run(tmp_path).maps["SA(2.0)"]

    assert_allclose(ours, by_the_engine(-999), rtol=3e-3)
    assert by_the_engine(0.607)[1] > 1.5 * ours[1]  # California's depth under this rock


def test_only_the_models_that_we_know_of_refuse_unknown_depths():
    from openquake.hazardlib import gsim

    files = Path(gsim.__file__).parent.rglob("*.py")
    refusing = {file.stem for file in files if "no -999 z" in file.read_text(encoding="utf-8")}
    assert refusing == {"sera_amplification_models", "m9_basin_term"}


@pytest.fixture
def tree(tmp_path):
    from openquake.hazardlib import valid

    (tmp_path / "tables").mkdir()
    (tmp_path / "tables/mine.hdf5").write_bytes(Path(valid.gsim(TABLE).gmpe_table).read_bytes())
    (tmp_path / "tree.xml").write_text(TREE)
    return tmp_path / "tree.xml"


def test_a_tree_is_read_as_the_engine_reads_it_and_runs_elsewhere(tree, tmp_path, gr_rates):
    from openquake.hazardlib.gsim_lt import GsimLogicTree

    sources = SourceSettings(tectonic_region="Crust", bin_width=0.5)
    hazard = HazardSettings().with_gmpe_tree(tree, sources)
    theirs = [
        (branch.gsim, branch.weight["weight"]) for branch in GsimLogicTree(str(tree)).branches
    ]
    assert [(build_gmpe(name), weight) for name, weight in hazard.gmpes] == theirs
    assert len(HazardSettings(imts=["SA(1.0)"]).with_gmpe_tree(tree, sources).gmpes) == 1
    write_job(tmp_path / "job", gr_rates([0], [0], [300]), Sites([0.1], [0]), sources, hazard)
    (tmp_path / "tables/mine.hdf5").unlink()
    assert run_job(tmp_path / "job", calculator="tables").check.map_difference < 1e-3


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"Crust"', '"Slab"', "no models for 'Crust'.*'Slab'"),
        (">0.4<", ">0.3<", "sum to 0.9"),
        (">0.4<", ">much<", "needs a number"),
        ("gmpeModel", "sourceModel", "not a ground-motion logic tree"),
        ("</nrml>", "", "not well-formed"),
        ("SA(1)", "PGV", "different weights for PGA, PGV"),
    ],
)
def test_a_bad_tree_is_refused(tree, old, new, message):
    tree.write_text(TREE.replace(old, new))
    with pytest.raises(SourceError, match=message):
        HazardSettings(imts=["PGA", "PGV"]).with_gmpe_tree(
            tree, SourceSettings(tectonic_region="Crust")
        )


def test_australias_national_tree(data):
    sources = SourceSettings(
        tectonic_region="Non_cratonic", zones=[Zone("west", SQUARE, tectonic_region="Cratonic")]
    )
    hazard = HazardSettings().with_gmpe_tree(data / "australia/nsha18_gmpe_logic_tree.xml", sources)
    assert (len(hazard.gmpes), len(hazard.gmpes_by_region)) == (6, 7)
    assert hazard.gmpes[0] == ("Allen2012", 0.208)
    check_settings(sources, hazard)
