"""hazardlib's ruptures and ground motion, for one source and many places around it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from openquake.hazardlib import valid
from openquake.hazardlib.contexts import ContextMaker
from openquake.hazardlib.geo import NodalPlane, Point
from openquake.hazardlib.mfd import ArbitraryMFD
from openquake.hazardlib.pmf import PMF
from openquake.hazardlib.site import SiteCollection
from openquake.hazardlib.source import PointSource
from openquake.hazardlib.tom import PoissonTOM
from scipy.special import ndtr

from oq_sources._errors import CannotServe
from oq_sources._model.engine_facts import (
    EARTH_RADIUS_KM,
    HIGHEST_MAG,
    LOWEST_MAG,
    POINT_REACH_FACTOR,
)
from oq_sources._model.source_settings import SourceSettings
from oq_sources._model.validate import FloatArray, IndexArray
from oq_sources._tables.by_distance import interpolated, only_distance
from oq_sources._tables.compiled import F32, Array, jit
from oq_sources._tables.nodes import places_at

Context = Any  # hazardlib's record array: a row for each rupture and place, of one magnitude

# Beyond this, a normal distribution has no tail that double precision could hold.
_WIDEST_SIGMAS = 8.0
_SURVIVAL_STEPS = 4096
# Distances that hazardlib does not give for point sources, and parameters that tell the place.
_NOT_FROM_POINTS = {"rcdpp", "azimuthcp", "clon", "clat"}
_OF_THE_PLACE = {"lon", "lat", "hypo_lon", "hypo_lat", "clon", "clat", "clon_clat", "in_cshm"}
_ARRAY_ATTRIBUTES = frozenset(dir(np.recarray))


class Normal(NamedTuple):
    """A normal distribution of each row's motion, with its weight in a model's mixture."""

    weight: float
    mean: FloatArray
    sigma: FloatArray


def context_maker(gmpes: Sequence[Any], max_distance_km: float, collapse_beyond_km: float) -> Any:
    """hazardlib's maker of the distances and rupture parameters that these models need."""
    parameters = {
        "imtls": {},
        "maximum_distance": {"default": [(m, max_distance_km) for m in (LOWEST_MAG, HIGHEST_MAG)]},
        "pointsource_distance": {"default": collapse_beyond_km},
        "max_sites_disagg": 0,
    }
    return ContextMaker("*", list(gmpes), parameters)


@dataclass(frozen=True, eq=False)
class Ruptures:
    """The ruptures of one point source with a rate of 1 in each magnitude bin."""

    settings: SourceSettings
    mags: FloatArray
    gmpes: Sequence[Any]
    max_distance_km: float
    collapse_beyond_km: float

    @property
    def strike_deg(self) -> float:
        """That of the first nodal plane, along which a table is laid out."""
        return self.settings.nodal_planes[0][1]

    @property
    def count(self) -> int:
        """The number of ruptures."""
        return self.mags.size * len(self.settings.nodal_planes) * len(self.settings.hypo_depths)

    @cached_property
    def maker(self) -> Any:
        return context_maker(self.gmpes, self.max_distance_km, self.collapse_beyond_km)

    @property
    def reach_km(self) -> float:
        """How far from the epicentre the largest rupture counts."""
        return float(self._chords_km[-1])

    def limits(
        self, lon: FloatArray, lat: FloatArray, rates: FloatArray, site_lon: FloatArray
    ) -> FloatArray:
        """``[3, point]``: how far the engine looks from each point, in km; and from and to which
        longitude.

        Both limits follow from the point's largest magnitude, and cut off a few ruptures at the
        very edge of the maximum distance. At high latitudes the box is the narrower.
        """
        last_bin = rates.shape[1] - 1 - (rates[:, ::-1] > 0).argmax(axis=1)
        chord_km = self._chords_km[last_bin]
        half = np.degrees(chord_km / EARTH_RADIUS_KM) / np.cos(np.radians(lat))
        span = np.maximum(lon + half, site_lon.max()) - np.minimum(lon - half, site_lon.min())
        half[span > 180] = 1000  # the engine has no box for the date line or a pole
        reach_km = chord_km * np.sqrt(1 - (chord_km / (2 * EARTH_RADIUS_KM)) ** 2)
        return np.stack([reach_km, lon - half, lon + half])

    @cached_property
    def _chords_km(self) -> FloatArray:
        """By magnitude, how far from the epicentre the engine looks for sites."""
        source = self._source(0.0)
        source.max_radius(self.max_distance_km)  # this sets the radius of each magnitude
        most_radius_km = (POINT_REACH_FACTOR - 1) * self.max_distance_km
        return np.asarray(self.max_distance_km + np.minimum(source.radius, most_radius_km))

    @property
    def quadrants(self) -> int:
        """How many it takes to hold the rest as mirror images, for a source on the equator."""
        _, strikes, dips, _ = np.transpose(self.settings.nodal_planes)
        turns = strikes - strikes[0]
        distances = self.maker.REQUIRES_DISTANCES
        # A collapsed source has the mean strike.
        if "azimuth" in distances or (turns.any() and self.collapse_beyond_km < self.reach_km):
            return 4
        if (dips == 90).all() and "rx" not in distances and not (turns % 90).any():
            return 1
        return 4 if (turns % 180).any() else 2

    @cached_property
    def twist_km(self) -> FloatArray:
        """By magnitude, how far a rupture's outline moves for each unit of tan(latitude).

        hazardlib runs each edge from its corner along the strike, and meridians converge. This is
        all that makes distances depend on where a source is.
        """
        corners = [planes[0].corners for planes in self._source(0.0).get_planar().values()]
        east, north = np.radians(corners).transpose(2, 0, 1, 3)[:2] * EARTH_RADIUS_KM
        span_km = np.hypot(np.ptp(east, axis=2), np.ptp(north, axis=2))
        return np.asarray((np.abs(east).max(axis=2) * span_km).max(axis=1) / EARTH_RADIUS_KM)

    def contexts(self, offsets_km: FloatArray, lat: float = 0.0) -> Iterator[tuple[int, Context]]:
        """Each with the number of its magnitude. ``sids`` is the row of ``offsets_km``."""
        lacking = sorted(self.maker.REQUIRES_DISTANCES & _NOT_FROM_POINTS)
        if lacking:
            raise CannotServe(f"it needs {' and '.join(lacking)}, which point sources lack")
        # Places may coincide, which from_points would refuse.
        places = SiteCollection.from_points(np.zeros(1), np.zeros(1))
        places.array = np.zeros(len(offsets_km), places.array.dtype)
        places.array["sids"] = np.arange(len(offsets_km))
        places.array["lon"], places.array["lat"] = places_at(offsets_km, lat, self.strike_deg)
        build = getattr(self.maker, "get_ctx_iter", None) or self.maker.get_ctxs  # from 3.26
        for context in build(self._source(lat), places):
            if "mag" not in context.dtype.names:
                raise CannotServe("a ground-motion model takes no magnitude")
            context.mag = np.round(context.mag, 3)  # as the engine does
            yield int(np.abs(self.mags - context.mag[0]).argmin()), context

    def _source(self, lat: float) -> Any:
        """hazardlib's source, at longitude 0."""
        settings = self.settings
        planes = [(weight, NodalPlane(*plane)) for weight, *plane in settings.nodal_planes]
        return PointSource(
            source_id="table",
            name="table",
            tectonic_region_type="*",
            mfd=ArbitraryMFD(self.mags.tolist(), [1.0] * self.mags.size),
            rupture_mesh_spacing=5.0,  # which a point source does not use
            magnitude_scaling_relationship=valid.mag_scale_rel(settings.scaling_relation),
            rupture_aspect_ratio=settings.aspect_ratio,
            temporal_occurrence_model=PoissonTOM(1.0),
            upper_seismogenic_depth=settings.upper_depth_km,
            lower_seismogenic_depth=settings.lower_depth_km,
            location=Point(0.0, lat),
            nodal_plane_distribution=PMF(planes),
            hypocenter_distribution=PMF(list(settings.hypo_depths)),
        )


@dataclass(frozen=True, eq=False)
class Motion:
    """One model's one intensity measure. Levels are logarithms, save those of MMI."""

    gmpe: Any
    imt: str
    truncation_level: float
    mags: FloatArray = field(repr=False)

    def scaled(self, levels: FloatArray) -> FloatArray:
        """Levels of shaking on the scale of the model's normal distribution."""
        return levels if self.imt == "MMI" else np.log(levels)

    @property
    def gmpes(self) -> list[Any]:
        """hazardlib's models that it rests on."""
        return [self.gmpe]

    @property
    def site_parameters(self) -> set[str]:
        return set(self._maker.REQUIRES_SITES_PARAMETERS)

    @cached_property
    def distances(self) -> frozenset[str]:
        """Those that the model takes, by hazardlib's names."""
        return frozenset(self.gmpe.REQUIRES_DISTANCES)

    @cached_property
    def only_distance(self) -> str | None:
        """The one distance that the model takes, if it takes no others."""
        return only_distance(self.distances)

    @cached_property
    def inputs(self) -> frozenset[str]:
        """The distances and the rupture parameters in its contexts."""
        return self.distances | {"rrup", *self._maker.REQUIRES_RUPTURE_PARAMETERS}

    def context(self, columns: Mapping[str, FloatArray]) -> Context:
        """From an array of each of its ``inputs``."""
        context = self._maker.new_ctx(len(columns["rrup"]))
        for name, values in columns.items():
            context[name] = values
        return context

    @property
    def depends_on_place(self) -> bool:
        """Whether it reads where a source or site is, so that no table can serve."""
        return not _OF_THE_PLACE.isdisjoint(self._maker.defaultdict)

    def normals(self, context: Context, soil: Mapping[str, Any]) -> list[Normal]:
        """The distributions that the model mixes, of which most models have one.

        ``soil`` has one value, or one a row, of each site parameter.
        """
        gmpe = self.gmpe
        if hasattr(gmpe, "weights"):
            raise CannotServe(f"{type(gmpe).__name__} averages other models' curves")
        moments = None
        if self.only_distance and not hasattr(gmpe, "weights_signs"):
            rows = context.view(np.ndarray)
            by_row = [values for values in soil.values() if np.ndim(values)]
            if all((values == values[:1]).all() for values in by_row):
                others = [rows[name] for name in self.inputs - self.distances - {"rrup"}]
                one_soil = {name: np.ravel(values)[:1] for name, values in soil.items()}
                compute = partial(self._moments, soil=one_soil)
                moments = interpolated(compute, rows, self.only_distance, others)
        mean, sigma = self._moments(context, soil) if moments is None else moments
        if hasattr(gmpe, "weights_signs"):
            shifts = gmpe.weights_signs
            return [Normal(weight, mean + sign * gmpe.adj, sigma) for weight, sign in shifts]
        mixture = getattr(gmpe, "mixture_model", {"weights": [1.0], "factors": [1.0]})
        factors = zip(mixture["weights"], mixture["factors"], strict=True)
        return [Normal(weight, mean, factor * sigma) for weight, factor in factors]

    def _moments(self, context: Context, soil: Mapping[str, Any]) -> FloatArray:
        """``[mean or sigma, row]``, from hazardlib."""
        try:
            moments = self._maker.get_mean_stds([_on_soil(context, soil)], split_by_mag=False)
        except Exception as error:  # perhaps only at a distance that this job does not have
            raise CannotServe(f"{self.gmpe} fails with {error!r}") from error
        mean_and_sigma: FloatArray = np.ascontiguousarray(moments[:2, 0, 0])
        if np.isnan(mean_and_sigma).any():
            raise CannotServe(f"{self.gmpe} gives no {self.imt} at some distances")
        return mean_and_sigma

    def adding_exceedance(
        self,
        context: Context,
        soil: Mapping[str, Any],
        rate: FloatArray,
        row: IndexArray,
        levels: FloatArray,
        out: Any,
    ) -> Callable[[], None]:
        """Work that adds to ``out[row]`` each rupture's ``rate`` of exceeding the levels.

        The model has been called by then, so that work may go to another thread.
        """
        normals = self.normals(context, soil)
        row = row.astype(np.int64)
        limit, survival = self._survival

        def add() -> None:
            for weight, mean, sigma in normals:
                _add_exceedance(mean, sigma, weight * rate, row, levels, limit, survival, out)

        return add

    def above(self, epsilon: FloatArray) -> FloatArray:
        """The chance that a motion lies more than this many sigmas above its median."""
        limit, survival = self._survival
        return np.asarray(np.interp(epsilon, np.linspace(-limit, limit, survival.size), survival))

    @cached_property
    def _survival(self) -> tuple[float, FloatArray]:
        """The truncation in sigmas, and the chances of exceedance evenly across that range."""
        limit = min(self.truncation_level, _WIDEST_SIGMAS)
        above = ndtr(np.linspace(limit, -limit, _SURVIVAL_STEPS + 1))
        return limit, (above - above[-1]) / (above[0] - above[-1])

    @cached_property
    def _maker(self) -> Any:
        parameters = {
            "imtls": {self.imt: [1.0]},
            "truncation_level": self.truncation_level,
            "mags": [f"{mag:.2f}" for mag in self.mags],
        }
        return ContextMaker("*", [self.gmpe], parameters)


@dataclass(frozen=True, eq=False)
class Blend(Motion):
    """The weighted mean of several models' rates of exceedance, which needs only one table."""

    parts: tuple[tuple[float, Motion], ...]

    @property
    def gmpes(self) -> list[Any]:
        return [motion.gmpe for _, motion in self.parts]

    @property
    def site_parameters(self) -> set[str]:
        return {name for _, motion in self.parts for name in motion.site_parameters}

    def normals(self, context: Context, soil: Mapping[str, Any]) -> list[Normal]:
        return [
            Normal(share * weight, mean, sigma)
            for share, motion in self.parts
            for weight, mean, sigma in motion.normals(context, soil)
        ]


def _on_soil(context: Context, soil: Mapping[str, Any]) -> Context:
    """A copy with this soil, since some models write into theirs. Bytes copy the fastest."""
    copy = context.view(np.ndarray).view(np.uint8).copy().view(context.dtype)
    for name, values in soil.items():
        copy[name] = values
    return copy.view(_Columns)


class _Columns(np.recarray):
    """A record array whose columns are quick to get. A model gets dozens in each call."""

    def __getattribute__(self, name: str) -> Any:
        if (
            name not in _ARRAY_ATTRIBUTES
            and name in np.ndarray.__getattribute__(self, "dtype").names
        ):
            return np.asarray(self)[name]
        return super().__getattribute__(name)


@jit
def _add_exceedance(
    mean: FloatArray,
    sigma: FloatArray,
    rate: FloatArray,
    row: IndexArray,
    levels: FloatArray,
    limit: float,
    survival: FloatArray,
    out: Array,
) -> None:
    """``survival`` holds the chance of exceedance, evenly from ``-limit`` to ``limit`` sigmas."""
    steps = len(survival) - 1
    for i in range(len(mean)):
        scale = steps / (2 * limit * max(sigma[i], 1e-12))
        curve = out[row[i]]
        first = np.uint64(np.searchsorted(levels, mean[i] - limit * sigma[i]))
        certain = F32(rate[i])
        for level in range(first):
            curve[level] += certain
        for level in range(first, np.uint64(len(levels))):
            place = max((levels[level] - mean[i]) * scale + steps / 2, 0.0)
            if place >= steps:
                break
            below = np.uint64(np.int64(place))
            low = survival[below]
            high = survival[below + np.uint64(1)]
            curve[level] += rate[i] * (low + (place - np.floor(place)) * (high - low))
