"""A job's ground-motion models, set up in hazardlib for each region and intensity measure."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from oq_sources._errors import CannotServe
from oq_sources._io.gmpe_tree import build_gmpe
from oq_sources._model.hazard_settings import collapse_distance_km, max_distance_in
from oq_sources._model.job import Job
from oq_sources._model.source_settings import SourceSettings
from oq_sources._model.validate import FloatArray
from oq_sources._tables.rows import row_kinds
from oq_sources._tables.ruptures import Blend, Motion, Ruptures
from oq_sources._tables.soils import MOST_EXACT_SOILS


class Key(NamedTuple):
    """One ground-motion model's one intensity measure, in one tectonic region."""

    region: str
    gmpe: str
    imt: str


# Annual rates of exceedance, as [site, level].
Rates = dict[Key, Any]


def motions_of(job: Job, imts: Iterable[str], fault_mags: Any = ()) -> dict[Key, Motion]:
    """Raises ``CannotServe`` for a model that tables cannot hold."""
    mags = np.union1d(job.mags, fault_mags)  # some models prepare a table for each
    gmpes = {name: _gmpe(name, job) for rows in job.gmpes.values() for name, _ in rows}
    return {
        Key(region, name, imt): Motion(gmpes[name], imt, job.hazard.truncation_level, mags)
        for region, rows in job.gmpes.items()
        for (name, _), imt in itertools.product(rows, imts)
    }


def gmpes_in(region: str, motions: Mapping[Key, Motion]) -> list[Any]:
    """hazardlib's models of one region."""
    by_identity = {
        id(gmpe): gmpe
        for key, motion in motions.items()
        if key.region == region
        for gmpe in motion.gmpes
    }
    return list(by_identity.values())


def ruptures_of(
    job: Job, kind: SourceSettings, motions: Mapping[Key, Motion], rates: Iterable[FloatArray]
) -> Ruptures:
    """Up to the largest magnitude that has any of these ``rates[point, bin]``."""
    n_mags = max(np.flatnonzero(table.any(axis=0))[-1] for table in rates) + 1
    return Ruptures(
        settings=kind,
        mags=job.mags[:n_mags],
        gmpes=gmpes_in(kind.tectonic_region, motions),
        max_distance_km=max_distance_in(job.hazard, kind.tectonic_region),
        collapse_beyond_km=collapse_distance_km(job.hazard),
    )


def blended(job: Job, motions: Mapping[Key, Motion]) -> dict[Key, Motion]:
    """A region's models each get the mean of them all, where only that is asked for.

    On varied soils they stay apart, since each scales with the soil in its own way.
    """
    result = dict(motions)
    for (region, rows), imt in itertools.product(job.gmpes.items(), job.levels):
        parts = tuple((weight, motions[Key(region, name, imt)]) for name, weight in rows)
        blend = Blend(None, imt, job.hazard.truncation_level, job.mags, parts)
        soil = [job.site_parameters[name] for name in blend.site_parameters]
        n_soils = row_kinds([np.zeros(job.sites.lon.size), *soil]).max() + 1
        if n_soils <= MOST_EXACT_SOILS:
            result |= {Key(region, name, imt): blend for name, _ in rows}
    return result


def _gmpe(name: str, job: Job) -> Any:
    """hazardlib's model, if tables can hold it."""
    try:
        gmpe = build_gmpe(name)
    except Exception as error:  # each model refuses its arguments in its own way
        raise CannotServe(f"{name} cannot be set up: {error!r}") from error
    motion = Motion(gmpe, next(iter(job.levels)), job.hazard.truncation_level, job.mags)
    if motion.depends_on_place:
        raise CannotServe(f"{name.splitlines()[0]} depends on where the source or the site is")
    missing = motion.site_parameters - set(job.site_parameters)
    if missing:
        raise CannotServe(f"the sites lack {', '.join(sorted(missing))}")
    return gmpe
