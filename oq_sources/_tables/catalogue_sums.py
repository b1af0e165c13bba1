"""Each simulated event's chance of exceeding at each site, from the nearest node of a table."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from oq_sources._errors import SourceError
from oq_sources._model.catalogues import Catalogues
from oq_sources._model.engine_facts import EARTH_RADIUS_KM
from oq_sources._model.hazard_settings import collapse_distance_km, max_distance_in
from oq_sources._model.job import Job
from oq_sources._model.source_settings import SourceSettings
from oq_sources._model.sphere import frames, unit_vectors
from oq_sources._model.validate import FloatArray, IndexArray
from oq_sources._tables.compiled import F32, Array, jit, on_threads
from oq_sources._tables.motions import Key, gmpes_in, motions_of
from oq_sources._tables.nodes import CORE_KM, Nodes, make_nodes
from oq_sources._tables.rows import row_kinds
from oq_sources._tables.ruptures import Motion, Ruptures

# A kind of rupture with a smaller share of the events gets a coarser table.
_FINE_FROM_SHARE = 0.1
# More soils than this share tables, which lie so far apart in the logarithm of Vs30.
_MOST_EXACT_SOILS = 12
_VS30_STEP = 0.08
_TILE_SITES = 128


class _Events(NamedTuple):
    """In order of catalogue, and then of time."""

    catalogue: IndexArray
    period: IndexArray  # the first that holds it
    kind: IndexArray
    first_row: IndexArray  # of its kind and magnitude, among those of all tables
    axes: Array  # [event, across, along and up, xyz]


class _Kind:
    """One shape of rupture, with its contexts at the nodes of a table."""

    def __init__(
        self,
        job: Job,
        settings: SourceSettings,
        mags: FloatArray,
        motions: dict[Key, Motion],
        every: int,
    ) -> None:
        region = settings.tectonic_region
        max_distance_km = max_distance_in(job.hazard, region)
        gmpes = gmpes_in(region, motions)
        ruptures = Ruptures(
            settings, mags, gmpes, max_distance_km, collapse_distance_km(job.hazard)
        )
        self.nodes = make_nodes(
            settings, max_distance_km, ruptures.reach_km, ruptures.quadrants, every
        )
        self.n_nodes = int(np.prod(self.nodes.shape))
        self.n_rows = self.n_nodes * mags.size
        self.strike_deg = ruptures.strike_deg
        self.contexts = list(ruptures.contexts(self.nodes.offsets_km()))
        weights = dict(job.gmpes[region])
        self.models = [(m, weights[key.gmpe]) for key, m in motions.items() if key.region == region]

    def table(self, job: Job, site: int, levels: FloatArray) -> Array:
        """``[magnitude and node, level]``, on the soil of this site."""
        chances = np.zeros((self.n_rows, levels.size), F32)
        for motion, weight in self.models:
            soil = {name: job.site_parameters[name][site] for name in motion.site_parameters}
            for mag, context in self.contexts:
                rate = weight * context.occurrence_rate
                row = mag * self.n_nodes + context.sids.astype(np.int64)
                motion.adding_exceedance(context, soil, rate, row, motion.scaled(levels), chances)()
        return chances


def exceedances(
    job: Job,
    catalogues: Catalogues,
    ends: FloatArray,
    imt: str,
    levels: FloatArray,
    progress: Callable[[float], None],
) -> FloatArray:
    """``[period, site, level]``. Raises ``CannotServe``."""
    sums = np.zeros((len(ends), job.sites.lon.size, levels.size))
    low_mag, next_mag = job.sources[0].points.mag_edges[:2]
    rows = np.flatnonzero((catalogues.magnitude >= low_mag) & (catalogues.years < ends[-1]))
    if not rows.size:
        return sums
    rows = rows[np.lexsort((catalogues.years[rows], catalogues.catalogue[rows]))]
    mag_bin = ((catalogues.magnitude[rows] - low_mag) / (next_mag - low_mag)).astype(np.int64)
    mags = np.round(low_mag + (next_mag - low_mag) * (np.arange(mag_bin.max() + 1) + 0.5), 6)
    motions = motions_of(job, [imt], mags)
    soils = list(_soils(job, motions))

    all_settings, kind = _kinds(job, catalogues, rows)
    kinds = []
    axes = np.empty((rows.size, 3, 3), F32)
    for index, settings in enumerate(all_settings):
        is_its = kind == index
        every = 3 if is_its.mean() < _FINE_FROM_SHARE else 1 + (len(soils) > 4)
        kinds.append(_Kind(job, settings, mags[: mag_bin[is_its].max() + 1], motions, every))
        place = catalogues.lon[rows[is_its]], catalogues.lat[rows[is_its]]
        axes[is_its] = frames(*place, kinds[-1].strike_deg)
    starts = np.cumsum([0, *(item.n_rows for item in kinds)])
    first_row = starts[kind] + mag_bin * np.array([item.n_nodes for item in kinds])[kind]
    period = np.searchsorted(ends, catalogues.years[rows], side="right")
    events = _Events(catalogues.catalogue[rows], period, kind, first_row, axes)
    nodes = np.array([item.nodes for item in kinds], dtype=F32)

    towards = unit_vectors(job.sites.lon, job.sites.lat)
    n_done = 0
    for example, sites in soils:
        table = np.concatenate([item.table(job, example, levels) for item in kinds])
        tiles = [sites[tile] for tile in _tiles(towards[sites])]
        work = partial(_sum_tile, events, nodes, table, towards, len(ends))
        for tile, added in zip(tiles, on_threads(work, tiles), strict=True):
            sums[:, tile] = added.cumsum(axis=0)
            n_done += tile.size
            progress(n_done / len(towards))
    return np.asarray((sums / catalogues.count).clip(0, 1))


def _kinds(
    job: Job, catalogues: Catalogues, rows: IndexArray
) -> tuple[list[SourceSettings], IndexArray]:
    """Those in use, and each event's: that of the nearest point in its layer."""
    [sources] = job.sources
    layers = sources.by_layer()
    names = (
        np.full(rows.size, next(iter(layers)))
        if catalogues.layer is None
        else catalogues.layer[rows]
    )
    settings = list(sources.kinds)
    kind = np.empty(rows.size, np.int64)
    for name in np.unique(names):
        if name not in layers:
            raise SourceError(f"the job has no layer {str(name)!r}, only {', '.join(layers)}")
        by_kind = layers[name].kinds
        points = np.concatenate(list(by_kind.values()))
        of_point = np.repeat(list(map(settings.index, by_kind)), list(map(len, by_kind.values())))
        is_its = names == name
        kind[is_its] = of_point[0]
        if len(by_kind) > 1:
            tree = KDTree(unit_vectors(sources.points.lon[points], sources.points.lat[points]))
            places = unit_vectors(catalogues.lon[rows[is_its]], catalogues.lat[rows[is_its]])
            kind[is_its] = of_point[tree.query(places)[1]]
    used, kind = np.unique(kind, return_inverse=True)
    return [settings[index] for index in used], kind


def _soils(job: Job, motions: dict[Key, Motion]) -> Iterator[tuple[int, IndexArray]]:
    """A site whose soil a table is for, with the sites that it serves."""
    names = sorted(set().union(*(motion.site_parameters for motion in motions.values())))
    vs30_m_s = job.site_parameters["vs30"]
    soil = row_kinds([np.zeros(vs30_m_s.size), *(job.site_parameters[name] for name in names)])
    if soil.max() >= _MOST_EXACT_SOILS:
        soil = np.round(np.log(vs30_m_s) / _VS30_STEP)
    for value in np.unique(soil):
        sites = np.flatnonzero(soil == value)
        yield int(sites[np.argsort(vs30_m_s[sites])[sites.size // 2]]), sites


def _tiles(towards: FloatArray) -> list[IndexArray]:
    """Sites that lie together."""
    order = KDTree(towards, leafsize=_TILE_SITES).indices
    return np.array_split(order, -(-len(order) // _TILE_SITES))


def _sum_tile(
    events: _Events,
    nodes: Array,
    table: Array,
    towards: FloatArray,
    n_periods: int,
    tile: IndexArray,
) -> Array:
    sites = towards[tile]
    centre = sites.mean(axis=0)
    radius_km = EARTH_RADIUS_KM * np.linalg.norm(sites - centre, axis=1).max()
    added = np.zeros((n_periods, tile.size, table.shape[1]))
    _add_events(*events, nodes, table, np.ascontiguousarray(sites.T, F32), centre, radius_km, added)
    return added


_REACH = Nodes._fields.index("reach_km")


@jit
def _add_events(
    catalogue: IndexArray,
    period: IndexArray,
    kind: IndexArray,
    first_row: IndexArray,
    axes: Array,
    nodes: Array,
    table: Array,
    sites: Array,
    centre: FloatArray,
    radius_km: float,
    added: Array,
) -> None:
    """To ``added[period, site, level]``: by how much each event raises its catalogue's chance."""
    n_sites = sites.shape[1]
    not_yet = np.ones((n_sites, table.shape[1]), F32)
    node = np.empty(n_sites, np.int64)
    current = -1
    for event in range(len(catalogue)):
        its_nodes = nodes[kind[event]]
        up = axes[event, 2]
        squared = (up[0] - centre[0]) ** 2 + (up[1] - centre[1]) ** 2 + (up[2] - centre[2]) ** 2
        if EARTH_RADIUS_KM * np.sqrt(squared) > 1.01 * its_nodes[_REACH] + radius_km:
            continue
        if catalogue[event] != current:
            current = catalogue[event]
            not_yet[:] = 1
        _find_nodes(axes[event], its_nodes, sites, node)
        sums = added[period[event]]
        for site in range(n_sites):
            row = first_row[event] + node[site]
            for level in range(table.shape[1] if node[site] >= 0 else 0):
                chance = table[row, level]
                if chance == 0:  # and so it is at every higher level
                    break
                rise = chance * not_yet[site, level]
                not_yet[site, level] -= rise
                sums[site, level] += rise


@jit
def _find_nodes(axes: Array, nodes: Array, sites: Array, node: IndexArray) -> None:
    """The nearest to each site, as `Nodes` lays them out; or -1 out of reach."""
    rings_a_root, edge_start_km, edge_width_km, edge_rings_a_km, _, quadrants, reach_km, rays = (
        nodes
    )
    n_rays = int(quadrants * rays) + 1
    one = F32(1)
    for site in range(sites.shape[1]):
        x, y, z = sites[0, site], sites[1, site], sites[2, site]
        across = F32(EARTH_RADIUS_KM) * (axes[0, 0] * x + axes[0, 1] * y + axes[0, 2] * z)
        along = F32(EARTH_RADIUS_KM) * (axes[1, 0] * x + axes[1, 1] * y + axes[1, 2] * z)
        km = np.sqrt(across * across + along * along)
        ring = rings_a_root * (np.sqrt(np.sqrt(km + F32(CORE_KM))) - F32(CORE_KM**0.25))
        ring += edge_rings_a_km * min(max(km - edge_start_km, F32(0)), edge_width_km)
        turn = abs(along) / (abs(across) + abs(along) + F32(1e-9))  # in quadrants
        turn = one + one - turn if across < 0 and quadrants > 1 else turn
        turn = F32(4) - turn if along < 0 and quadrants > 2 else turn
        nearest = int(ring + F32(0.5)) * n_rays + int(turn * rays + F32(0.5))
        node[site] = nearest if km <= reach_km else -1
