"""Unedited studies beside four published national maps. They are yardsticks, never tuned to."""

import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import pandas as pd

import hmtk_ext as hx
from hmtk_ext.recurrence.checks.misfits import is_misfit
from hmtk_ext.recurrence.files import read_zones
from hmtk_ext.source_model.model import layer_rate_checks
from hmtk_ext.study.config.catalogue import prepare
from hmtk_ext.study.config.file import load_study
from hmtk_ext.study.config.source_zones import source_zones
from oq_sources import Engine, Zone
from tests import samples
from tests.benchmarks.harness import long_benchmark

CATALOGUES = {
    "italy": "formats/cpti15.csv",
    "turkey": "turkey/koeri_1900_2022.txt",
    "australia": "australia/nsha18_catalogue.csv",
    "canada": "canada/sheef2010.csv",
}
EFSM20 = "faults/efsm20_crustal_planes.geojson"


class Country:
    """The study that ``init`` proposes for a map's sites, with only its recommended model."""

    def __init__(self, name, faults=None):
        self.name = name
        data = samples.data_folder()
        self.file = data / f"national_maps/{name}.csv"
        with tempfile.TemporaryDirectory() as folder:
            pd.read_csv(self.file)[["lon", "lat", "vs30"]].to_csv(
                Path(folder, "sites.csv"), index=False
            )
            line = f"init '{data / CATALOGUES[name]}' --sites '{folder}/sites.csv'"
            line += f" --faults '{data / faults}'" if faults else ""
            samples.Command().json(f"{line} --out '{folder}/study.toml'")
            study = load_study(Path(folder, "study.toml"))
            self.sites = study.mapped_sites
        self.events = prepare([data / CATALOGUES[name]], study.catalogue, study.magnitudes).events
        first, *others = study.model.layers
        first = replace(first, smoothers={"pooled": first.smoothers["pooled"]})
        with_traces = replace(study.model.faults, traces=faults and data / faults)
        self.settings = replace(study.model, layers=[first, *others], faults=with_traces)
        self.hazard = study.hazard
        self.model = hx.build_model(self.events, self.settings)

    def refit(self, which, **recurrence):
        """Change the recurrence of the layers whose tectonic region has this word."""
        layers = [
            replace(layer, recurrence=replace(layer.recurrence, **recurrence))
            if which in layer.sources.tectonic_region
            else layer
            for layer in self.settings.layers
        ]
        self.settings = replace(self.settings, layers=layers)
        self.model = hx.build_model(self.events, self.settings)

    def row(self, step, within=0.0, at_top=0.0):
        job = self.model.job(self.sites, self.hazard)
        result = engine().compute(replace(job, tree=None), check=False)
        beside = hx.compare_map(result, self.file, unit="g")
        misfits = [row for rows in layer_rate_checks(self.model) for row in rows if is_misfit(row)]
        targets = {
            f"{within:.0%} within": beside.share_within >= within,
            f"top ≥ {at_top}": beside.ratio_at_top_tenth >= at_top,
            "rate check": not misfits,
        }
        return {
            "Map": self.name,
            "Study": step,
            "Median ratio": f"{beside.median_ratio:.2f}",
            "Within a factor of 1.5": f"{beside.share_within:.0%}",
            "Ratio at the top tenth": f"{beside.ratio_at_top_tenth:.2f}",
            "Covered": f"{result.covered.mean():.0%}",
            "Targets": ", ".join(
                text + " MISSED" * (not met) for text, met in targets.items() if within
            ),
        }


@cache
def engine():
    return Engine()


@long_benchmark
def national_maps_europe():
    for name in ("italy", "turkey"):
        yield Country(name).row("unedited")
        yield Country(name, EFSM20).row("unedited, with EFSM20", within=0.8, at_top=0.75)


@long_benchmark
def national_maps_australia():
    """Each step keeps those before it."""
    country = Country("australia")
    yield country.row("unedited")
    data = samples.data_folder() / "australia"
    [layer] = country.settings.layers
    regions = tuple(Zone(**zone) for zone in source_zones("nsha18_zones.geojson", data))
    sources = replace(layer.sources, tectonic_region="Non_cratonic", zones=regions)
    country.settings = replace(country.settings, layers=[replace(layer, sources=sources)])
    country.model = hx.build_model(country.events, country.settings)
    # The megathrusts to the north keep our models.
    interface = tuple(row for row in country.hazard.gmpes_by_region if "Interface" in row[0])
    theirs = country.hazard.with_gmpe_tree(data / "nsha18_gmpe_logic_tree.xml", sources)
    country.hazard = replace(theirs, gmpes_by_region=(*theirs.gmpes_by_region, *interface))
    yield country.row("their ground-motion models")
    zones = read_zones(data / "nsha18_zones.geojson")
    country.refit("", zones=tuple(zones))
    yield country.row("their completeness and b-values")


@long_benchmark
def national_maps_canada():
    country = Country("canada")
    yield country.row("unedited")
    weights = {"low": 0.2, "central": 0.5, "high": 0.3}
    tables = {
        "Stable Shallow Crust": "stablecrust",
        "Active Shallow Crust": "activecrustFRjb",
        "Subduction IntraSlab": "inslab50",
    }
    rows = [
        (region, f"NBCC2015_AA13_{table}_{level}", weight)
        for region, table in tables.items()
        for level, weight in weights.items()
    ]
    # Their table for the interface starts at M 7, so that layer keeps our models.
    rows += [row for row in country.hazard.gmpes_by_region if row[0] not in tables]
    stable = [row[1:] for row in rows[:3]]
    country.hazard = replace(country.hazard, gmpes=stable, gmpes_by_region=rows[3:])
    yield country.row("their ground-motion models")
    country.hazard = replace(country.hazard, truncation_level=5, max_distance_km=790)
    yield country.row("their scatter and distance")
    country.refit("", scale_to="full")
    yield country.row("aftershocks kept")
    south_east = hx.Polygon.of([(-85, 40), (-52, 40), (-52, 52), (-85, 52)])
    large_events = [(1920, 4.5), (1900, 5.0), (1860, 5.5), (1660, 6.5)]
    country.refit("Stable", zones=(hx.CompletenessZone(south_east, large_events, b_value=0.87),))
    yield country.row("the south-east from its large events")
