"""Every included rupture that reaches a single site, for its spectra and its disaggregation."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from openquake.hazardlib.site import SiteCollection

from oq_sources._errors import CannotServe
from oq_sources._fault_tables.distances import DISTANCES
from oq_sources._fault_tables.floating import PARAMETERS
from oq_sources._fault_tables.pairs import Pairs, joined, pairs_within
from oq_sources._fault_tables.regions import FaultRegion, fault_regions
from oq_sources._model.hazard_settings import collapse_distance_km
from oq_sources._model.job import Job
from oq_sources._model.logic_tree import LogicTree
from oq_sources._model.sphere import cartesian_km
from oq_sources._model.validate import FloatArray
from oq_sources._tables.motions import gmpes_in, motions_of
from oq_sources._tables.ruptures import context_maker

_PROBABILITIES = "probs_occur"


@dataclass(frozen=True, eq=False)
class FaultRuptures:
    """Some that have one magnitude and one tectonic region."""

    region: str
    columns: dict[str, FloatArray]  # distances and rupture parameters, by hazardlib's names
    rate: FloatArray  # of those that have no probabilities
    years: float
    names: list[str]  # of their sources
    source: Any  # of each rupture, among those
    factors: FloatArray  # [source, variant] on the rates. The mean comes first

    def rates_of(self, chances: FloatArray) -> FloatArray:
        """From each rupture's chances of exceeding, as ``[rupture, ...]``, its annual rates.

        One with probabilities gets the rate that makes no exceedance as likely as it does.
        """
        by_rupture = (slice(None), *[None] * (chances.ndim - 1))
        if _PROBABILITIES not in self.columns:
            return np.asarray(self.rate[by_rupture] * chances)
        with np.errstate(divide="ignore"):
            log_of_missing = np.log1p(-chances.astype(float).clip(max=1))
        by_count = enumerate(self.columns[_PROBABILITIES].T[1:], start=1)
        of_any = sum(-chance[by_rupture] * np.expm1(n * log_of_missing) for n, chance in by_count)
        return np.asarray(-np.log1p(-np.minimum(of_any, 1 - 1e-7)) / self.years)


def ruptures_at(job: Job, tree: LogicTree, sites: Sequence[int]) -> dict[int, list[FaultRuptures]]:
    """By site. Raises ``CannotServe``."""
    lon = job.sites.lon[list(sites)]
    lat = job.sites.lat[list(sites)]
    by_site: dict[int, list[FaultRuptures]] = {site: [] for site in sites}
    for region in fault_regions(job, tree):
        for pairs in (*_floating(region, lon, lat), *_others(job, region, lon, lat)):
            for index in np.unique(pairs.site):
                here = pairs.select(pairs.site == index)
                by_mag = map(here.select, here.by_magnitude())
                by_site[sites[index]] += [_ruptures(job, region, part) for part in by_mag]
    return by_site


def _ruptures(job: Job, region: FaultRegion, pairs: Pairs) -> FaultRuptures:
    places, source = np.unique(pairs.fault, return_inverse=True)
    parsed = [region.sources[place].source for place in places]
    mag = pairs.columns["mag"][:1]
    return FaultRuptures(
        region=region.name,
        columns=pairs.columns,
        rate=pairs.rate,
        years=job.hazard.investigation_years,
        names=[item.name or item.source_id for item in parsed],
        source=source,
        factors=np.concatenate([region.factors(place, mag) for place in places]),
    )


def _floating(region: FaultRegion, lon: FloatArray, lat: FloatArray) -> Iterator[Pairs]:
    """Here a pair's ``fault`` is its place among the included sources."""
    places = np.array(list(region.floating))
    faults = list(region.floating.values())
    sites_km = cartesian_km(lon, lat)
    for pairs in pairs_within(faults, sites_km, region.max_distance_km, DISTANCES | PARAMETERS):
        yield pairs._replace(fault=places[pairs.fault])


def _others(job: Job, region: FaultRegion, lon: FloatArray, lat: FloatArray) -> Iterator[Pairs]:
    """From hazardlib, with those together that have as many probabilities."""
    sites = SiteCollection.from_points(np.zeros(1), np.zeros(1))
    sites.array = np.zeros(lon.size, sites.array.dtype)  # from_points refuses a place twice
    sites.array["sids"] = np.arange(lon.size)
    sites.array["lon"] = lon
    sites.array["lat"] = lat
    gmpes = gmpes_in(region.name, motions_of(job, job.levels))
    alike = defaultdict(list)
    for place in region.others:
        parsed = region.sources[place]
        has_probabilities = parsed.source.code == b"N" and not parsed.group.atomic
        if not (parsed.is_poissonian or has_probabilities):
            raise CannotServe(
                f"the included source {parsed.id!r} is a multi-fault source, or depends on others"
            )
        maker = context_maker(gmpes, region.max_distance_km, collapse_distance_km(job.hazard))
        made = maker.from_srcs([parsed.source], sites)
        for context in [made] if isinstance(made, np.ndarray) else made:  # from engine 3.25
            if not len(context):
                continue
            names = {"mag", "rrup", *maker.REQUIRES_DISTANCES, *maker.REQUIRES_RUPTURE_PARAMETERS}
            columns = {name: np.array(context[name], float) for name in names}
            if has_probabilities:
                columns[_PROBABILITIES] = np.array(list(context[_PROBABILITIES]), float)
            of_source = np.full(len(context), place)
            pairs = Pairs(
                columns, context["sids"], context["occurrence_rate"], of_source, of_source
            )
            alike[columns.get(_PROBABILITIES, of_source).shape[1:]].append(pairs)
    return map(joined, alike.values())
