"""A branch's point sources in one array, sorted by kind of rupture, as the tables take them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from oq_sources._errors import CannotServe
from oq_sources._model import validate
from oq_sources._model.groups import PointGroup, chunks
from oq_sources._model.rates import PointRates
from oq_sources._model.rounding import as_engine_reads
from oq_sources._model.source_settings import SourceSettings
from oq_sources._model.validate import FloatArray, IndexArray


@dataclass(frozen=True, eq=False)
class PointSources:
    """Points with the rates and places that the engine would read, on the job's bins.

    ``kinds`` holds the rows whose ruptures differ only in place and rate, under their settings.
    ``layers`` holds the rows of each layer, under its name.
    """

    points: PointRates
    kinds: dict[SourceSettings, IndexArray]
    layers: dict[str, slice] = field(default_factory=dict)

    def by_layer(self) -> dict[str, "PointSources"]:
        """Each layer alone. They all refer to the same ``points``."""
        by_layer = {}
        for name, span in self.layers.items():
            kinds = {}
            for kind, rows in self.kinds.items():
                in_layer = rows[(span.start <= rows) & (rows < span.stop)]
                if in_layer.size:
                    kinds[kind] = in_layer
            by_layer[name] = PointSources(self.points, kinds)
        return by_layer


def common_edges(groups: Sequence[PointGroup]) -> FloatArray:
    """Even magnitude bins that hold those of every group. Raises ``CannotServe``."""
    widths = [group.settings.bin_width for group in groups]
    width = widths[0]
    min_mag = min(group.bins.edges[0] for group in groups)
    max_mag = max(group.bins.edges[-1] for group in groups)
    first_bins = np.array([(group.bins.edges[0] - min_mag) / width for group in groups])
    if np.ptp(widths) > 1e-6 or np.abs(first_bins - first_bins.round()).max() > 1e-4:
        raise CannotServe("the sources do not share their magnitude bins")
    return np.asarray(min_mag + width * np.arange(round((max_mag - min_mag) / width) + 1))


def gather_sources(layers: Mapping[str, Sequence[PointGroup]], edges: FloatArray) -> PointSources:
    """Join the groups, in the order in which they are written."""
    n_points = sum(group.rows.size for groups in layers.values() for group in groups)
    lon = np.empty(n_points)
    lat = np.empty(n_points)
    rates = np.zeros((n_points, edges.size - 1))
    rows_by_kind: dict[SourceSettings, list[IndexArray]] = defaultdict(list)
    spans = {}
    n_filled = 0
    for name, groups in layers.items():
        layer_start = n_filled
        for group in groups:
            first_bin = int(np.abs(edges - group.bins.edges[0]).argmin())
            bins = slice(first_bin, first_bin + group.bins.edges.size - 1)
            for settings, rows in group.by_depth():
                rows_by_kind[_rupture_kind(settings)].append(n_filled + np.arange(rows.size))
                for chunk in chunks(rows):
                    span = slice(n_filled, n_filled + chunk.size)
                    lon[span] = group.points.lon[chunk]
                    lat[span] = group.points.lat[chunk]
                    rates[span, bins] = group.engine_rates(chunk)
                    n_filled = span.stop
        spans[name] = slice(layer_start, n_filled)
    lon, lat = as_engine_reads(lon, lat)
    # No bin is split again, so the slope within one plays no part.
    points = PointRates(lon, lat, edges, rates, b_value=1.0)
    kinds = {kind: np.concatenate(rows) for kind, rows in rows_by_kind.items()}
    return PointSources(points, kinds, spans)


def _rupture_kind(settings: SourceSettings) -> SourceSettings:
    """Only the settings that shape a rupture, so that sources which share those compare equal."""
    return SourceSettings(
        upper_depth_km=settings.upper_depth_km,
        lower_depth_km=settings.lower_depth_km,
        hypo_depths=validate.normalised_rows(settings.hypo_depths),
        nodal_planes=validate.normalised_rows(settings.nodal_planes),
        scaling_relation=settings.scaling_relation,
        aspect_ratio=settings.aspect_ratio,
        tectonic_region=settings.tectonic_region,
    )
