"""What the earthquakes of a source look like, everywhere and zone by zone."""

from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar

import numpy as np

from oq_sources._errors import SourceError
from oq_sources._model import validate
from oq_sources._model.engine_facts import HIGHEST_MAG, LOWEST_MAG
from oq_sources._model.polygon import Ring, check_ring


@dataclass(frozen=True)
class Zone:
    """An area whose sources differ from the rest, such as in depth or maximum magnitude.

    A setting that is left at ``None`` keeps its general value. The others are checked by the
    ``SourceSettings`` that the zone is given to.

    Parameters
    ----------
    name
        A name that no other zone has.
    polygon
        The (lon, lat) vertices, in degrees. Edges are straight in longitude and latitude and go the
        short way round the Earth, so a zone may cross the date line, but no edge may span 180° or
        more. A zone with several parts or with holes is a list of such outlines, of which one that
        lies inside another is a hole.
    max_mag
        The upper edge of the last magnitude bin.
    hypo_depths
        Rows of (probability, depth in km).
    nodal_planes
        Rows of (probability, strike, dip, rake), with the angles in degrees.
    scaling_relation
        The name of one of hazardlib's magnitude-area relations.
    aspect_ratio
        The length of a rupture divided by its width.
    upper_depth_km, lower_depth_km
        The top and bottom of the seismogenic layer, in km.
    tectonic_region
        The region whose ground-motion models apply. One that differs from the general region needs
        rows in ``HazardSettings.gmpes_by_region``.

    Notes
    -----
    A point on a shared border goes to the zone that is listed first. ``write_job`` refuses a point
    where two zones overlap, and a zone that holds no point.
    """

    name: str
    polygon: Ring | tuple[Ring, ...]
    max_mag: float | None = None
    hypo_depths: tuple[tuple[float, float], ...] | None = None
    nodal_planes: tuple[tuple[float, float, float, float], ...] | None = None
    scaling_relation: str | None = None
    aspect_ratio: float | None = None
    upper_depth_km: float | None = None
    lower_depth_km: float | None = None
    tectonic_region: str | None = None

    def __post_init__(self) -> None:
        name = validate.text("a zone's name", self.name)
        label = f"the polygon of zone {name!r}"
        rings: Any = tuple(_numbers(label, ring, ("lon", "lat")) for ring in self.rings)
        for ring in rings:
            check_ring(name, ring)
        validate.assign(self, name=name, polygon=rings if len(rings) > 1 else rings[0])

    @property
    def rings(self) -> tuple[Ring, ...]:
        """The outlines of the polygon, whether it has one or several."""
        polygon: Any = self.polygon
        try:
            has_several = np.ndim(polygon[0]) == 2
        except (LookupError, TypeError, ValueError):  # the check of a single one names the fault
            has_several = False
        return tuple(polygon) if has_several else (polygon,)


@dataclass(frozen=True)
class SourceSettings:
    """How rates become OpenQuake sources: their magnitudes, depths and ruptures.

    Parameters
    ----------
    kind
        ``"point"``, or ``"multipoint"``, which gives the same hazard from a smaller file.
    mfd
        The magnitude-frequency distribution: ``"incremental"``, or ``"truncated"``
        Gutenberg-Richter. The latter is refused unless every point follows a straight line to 1e-6,
        with at most 200 different slopes.
    min_mag
        The lower edge of the first bin. By default it is the multiple of ``bin_width`` at or below
        4.5, or the first multiple that the rates reach if they start higher. Rates are never
        extrapolated downwards, so a value below their first edge is refused.
    max_mag
        The upper edge of the last bin. A value below the top of the rates cuts them, and one above
        it extends each point's last bin along the b-value. Neither rescales the other bins, and an
        empty last bin extends as zero. By default the sources end where the rates do. If that is
        inside a bin, they end at its top with the same total rate, and the job's summary warns.
    bin_width
        The width of the magnitude bins, from 0.01 to 1.
    upper_depth_km, lower_depth_km
        The top and bottom of the seismogenic layer, in km. Ruptures stay inside it.
    hypo_depths
        Rows of (probability, hypocentral depth in km).
    nodal_planes
        Rows of (probability, strike, dip, rake), with the angles in degrees.
    scaling_relation
        The name of one of hazardlib's magnitude-area relations.
    aspect_ratio
        The length of a rupture divided by its width.
    tectonic_region
        The region that ``HazardSettings.gmpes`` apply to. The engine needs a name in ASCII, without
        ``&``, ``<``, ``>`` or quotation marks.
    zones
        Areas in which some of these settings are different.

    Notes
    -----
    Each bin of the rates is shared among the sources' bins along the rates' b-value, which is exact
    for Gutenberg-Richter rates. Points that are left with no rate are not written.

    ``min_mag`` and ``max_mag`` must lie from 2.5 to 10.2, because the engine drops other ruptures.
    They must be a whole number of bins apart, and for ``"truncated"`` multiples of ``bin_width``,
    because the engine would round them otherwise. A truncated distribution is written with::

        a = log10(N) + b * min_mag

    where ``N`` is the annual rate above ``min_mag`` of the straight line before it is cut at
    ``max_mag``.
    """

    # Smaller earthquakes seldom damage engineered buildings, so most national models start here.
    USUAL_MIN_MAG: ClassVar[float] = 4.5

    kind: str = "point"
    mfd: str = "incremental"
    min_mag: float | None = None
    max_mag: float | None = None
    bin_width: float = 0.1
    upper_depth_km: float = 0.0
    lower_depth_km: float = 30.0
    hypo_depths: tuple[tuple[float, float], ...] = ((1.0, 10.0),)
    nodal_planes: tuple[tuple[float, float, float, float], ...] = ((1.0, 0.0, 90.0, 0.0),)
    scaling_relation: str = "WC1994"
    aspect_ratio: float = 1.0
    tectonic_region: str = "Stable Shallow Crust"
    zones: tuple[Zone, ...] = ()

    def __post_init__(self) -> None:
        if self.kind not in ("point", "multipoint"):
            raise SourceError(f"kind must be 'point' or 'multipoint', got {self.kind!r}")
        if self.mfd not in ("incremental", "truncated"):
            raise SourceError(f"mfd must be 'incremental' or 'truncated', got {self.mfd!r}")
        validate.assign(
            self,
            scaling_relation=validate.text("scaling_relation", self.scaling_relation),
            aspect_ratio=validate.positive("aspect_ratio", self.aspect_ratio),
            tectonic_region=region_name(self.tectonic_region),
            zones=validate.items("zones", self.zones, "[Zone(...)]"),
        )
        self._check_magnitudes()
        self._check_depths()
        self._check_nodal_planes()
        for zone in self.zones:
            if not isinstance(zone, Zone):
                raise SourceError(f"zones must hold Zone objects, got {zone!r}")
            self.within(zone)
        validate.distinct("the names of the zones", (zone.name for zone in self.zones))

    def within(self, zone: Zone) -> "SourceSettings":
        """The settings that hold inside a zone.

        Parameters
        ----------
        zone
            The zone, whose own values replace the general ones.

        Returns
        -------
        SourceSettings
            A copy with the zone's values, and with no zones of its own.
        """
        names = [field.name for field in fields(zone) if field.name not in ("name", "polygon")]
        given = {name: getattr(zone, name) for name in names if getattr(zone, name) is not None}
        try:
            return replace(self, zones=(), **given)
        except SourceError as error:
            raise SourceError(f"zone {zone.name!r}: {error}") from None

    def _check_magnitudes(self) -> None:
        width = validate.number("bin_width", self.bin_width)
        if not 0.01 <= width <= 1:
            raise SourceError(f"bin_width must be from 0.01 to 1, got {width:g}")
        validate.assign(self, bin_width=width)
        for name, mag in (("min_mag", self.min_mag), ("max_mag", self.max_mag)):
            if mag is not None and not LOWEST_MAG <= validate.number(name, mag) <= HIGHEST_MAG:
                raise SourceError(
                    f"{name} must be from {LOWEST_MAG} to {HIGHEST_MAG}, got {mag:g}: the engine "
                    "ignores other magnitudes"
                )
        if self.mfd == "truncated" and self.min_mag is not None:
            self._refuse_part_of_a_bin("min_mag", self.min_mag, origin=0.0)
        if self.max_mag is not None:
            if self.min_mag is not None and self.max_mag < self.min_mag + 1e-6:
                raise SourceError(
                    f"max_mag {self.max_mag:g} must be above min_mag {self.min_mag:g}"
                )
            self._refuse_part_of_a_bin("max_mag", self.max_mag, origin=self.min_mag or 0.0)

    def _refuse_part_of_a_bin(self, name: str, mag: float, origin: float) -> None:
        """A magnitude must lie a whole number of bins from the ``origin``."""
        bins = (mag - origin) / self.bin_width
        if abs(bins - round(bins)) > 1e-6:
            below = origin + int(bins) * self.bin_width
            raise SourceError(
                f"{name} {mag:g} falls inside a bin of width {self.bin_width:g}, and the engine "
                f"would round it; use {below:g} or {below + self.bin_width:g}, or another bin_width"
            )

    def _check_depths(self) -> None:
        upper = validate.number("upper_depth_km", self.upper_depth_km)
        lower = validate.number("lower_depth_km", self.lower_depth_km)
        if not 0 <= upper < lower:
            raise SourceError(
                f"upper_depth_km ({upper:g}) must be 0 or more, and less than lower_depth_km "
                f"({lower:g})"
            )
        depths = _numbers("hypo_depths", self.hypo_depths, ("probability", "km"))
        validate.weights("hypo_depths (rows of probability, km)", (row[0] for row in depths))
        validate.distinct("hypo_depths", (row[1] for row in depths))
        for _, depth in depths:
            if not upper <= depth <= lower:
                raise SourceError(
                    f"the hypocentral depth {depth:g} km lies outside {upper:g} to {lower:g} km; "
                    "change hypo_depths, upper_depth_km or lower_depth_km"
                )
        validate.assign(self, upper_depth_km=upper, lower_depth_km=lower, hypo_depths=depths)

    def _check_nodal_planes(self) -> None:
        columns = ("probability", "strike", "dip", "rake")
        planes = _numbers("nodal_planes", self.nodal_planes, columns)
        validate.weights("nodal_planes (probability comes first)", (row[0] for row in planes))
        validate.distinct("nodal_planes", (row[1:] for row in planes))
        for _, strike, dip, rake in planes:
            if not (0 <= strike < 360 and 0 < dip <= 90 and -180 < rake <= 180):
                raise SourceError(
                    f"the nodal plane with strike {strike:g}, dip {dip:g} and rake {rake:g} is out "
                    "of range: strike must be in [0, 360), dip in (0, 90] and rake in (-180, 180]"
                )
        validate.assign(self, nodal_planes=planes)


def region_name(value: object) -> str:
    """The engine stores a region's name as ASCII, and matches it against the raw XML."""
    name = " ".join(validate.text("tectonic_region", value).split())
    if not name.isascii() or set(name) & set("&<>\"'"):
        raise SourceError(
            f"the engine cannot match the tectonic region {name!r}; name it without &, <, >, "
            "accents or quotation marks"
        )
    return name


def _numbers(name: str, value: object, columns: tuple[str, ...]) -> tuple[tuple[float, ...], ...]:
    """Rows of the given columns, all finite numbers."""
    return tuple(
        tuple(validate.number(f"each value of {name}", item) for item in row)
        for row in validate.rows(name, value, columns)
    )
