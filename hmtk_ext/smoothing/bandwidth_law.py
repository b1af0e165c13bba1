"""Woo's (1996) bandwidth as a function of magnitude, and its fit."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import InputError, check_positive, check_range
from hmtk_ext.core.events import Events, EventsLike, as_events
from hmtk_ext.core.magnitudes import MAGNITUDE_TOLERANCE
from hmtk_ext.core.sphere import arc_km, cartesian_km
from hmtk_ext.smoothing.diagram import Chart, Diagram, Series
from hmtk_ext.smoothing.kernels import Kernel


@dataclass(frozen=True)
class BandwidthLaw:
    """The width of Woo's (1996) kernel as a function of magnitude.

    The bandwidth at magnitude ``m``, in km, is::

        h(m) = a0_km · exp(a1 · m)

    Parameters
    ----------
    a0_km
        Bandwidth at magnitude 0, in km.
    a1
        Growth of the bandwidth's natural logarithm per magnitude unit.
    """

    a0_km: float
    a1: float

    def __post_init__(self) -> None:
        check_positive("a0_km", self.a0_km)
        check_range("a1", self.a1, -10, 10)

    def at(self, magnitude: ArrayLike) -> FloatArray:
        """Bandwidth for earthquakes of a given size.

        Parameters
        ----------
        magnitude
            One magnitude, or an array of them.

        Returns
        -------
        numpy.ndarray
            Bandwidths in km, in the shape of ``magnitude``.
        """
        return np.asarray(self.a0_km * np.exp(self.a1 * np.asarray(magnitude, dtype=float)))


def fit_bandwidth_law(
    events: EventsLike, min_mag: float, *, bin_width: float = 0.5, open_bins: bool = False
) -> BandwidthLaw:
    """Estimate Woo's (1996) bandwidth from the distances between earthquakes of similar size.

    In each magnitude bin, ``D`` is the mean distance in km from an event to its nearest
    neighbour in that bin. With ``m`` the bin's centre, least squares then fits::

        ln D = ln a0_km + a1 · m

    Parameters
    ----------
    events
        The catalogue, which should be declustered.
    min_mag
        Lower edge of the first magnitude bin. Smaller events are ignored.
    bin_width
        Width of the bins, in magnitude units. A bin includes its lower edge.
    open_bins
        Whether to leave out the events that lie exactly on an edge. This reproduces the fit of
        Pirchiner and Assumpção.

    Returns
    -------
    BandwidthLaw
        The fitted ``a0_km`` and ``a1``.

    Raises
    ------
    InputError
        If fewer than two bins hold events at two different places.
    """
    centres, distances_km = neighbour_distances(as_events(events), min_mag, bin_width, open_bins)
    if len(centres) < 2:
        raise InputError(
            f"Woo's bandwidth needs two magnitude bins of {bin_width:g} that each hold two "
            f"separate events, and there are {len(centres)}; set a0_km and a1 yourself"
        )
    slope, intercept = np.polyfit(centres, np.log(distances_km), 1)
    return BandwidthLaw(float(np.exp(intercept)), float(slope))


def neighbour_distances(
    events: Events, min_mag: float, bin_width: float, open_bins: bool = False
) -> tuple[FloatArray, FloatArray]:
    """The centre of each usable bin, and its mean nearest-neighbour distance in km."""
    check_positive("bin_width", bin_width)
    bins, above_edge = np.divmod(events.magnitude - min_mag + MAGNITUDE_TOLERANCE, bin_width)
    if open_bins:
        bins[above_edge < 2 * MAGNITUDE_TOLERANCE] = -1
    xyz = cartesian_km(events.lon, events.lat)
    centres, distances_km = [], []
    for index in np.unique(bins[bins >= 0]):
        points = xyz[bins == index]
        if len(points) < 2:
            continue
        mean_km = arc_km(KDTree(points).query(points, k=2)[0][:, 1]).mean()
        if mean_km > 1e-6:
            centres.append(min_mag + (index + 0.5) * bin_width)
            distances_km.append(mean_km)
    return np.array(centres), np.array(distances_km)


def law_diagram(
    law: BandwidthLaw, kernel: Kernel, span: FloatArray, distances: tuple[FloatArray, FloatArray]
) -> Diagram:
    """Bandwidth against magnitude over ``span``, and the kernels of some magnitudes."""
    widths = (
        Series(*distances, "mean distance to the nearest neighbour", "points"),
        Series(span, law.at(span), f"h = {law.a0_km:.3g} exp({law.a1:.3g} m)"),
    )
    r_km = np.geomspace(law.at(span).min() / 20, law.at(span).max() * 10, 300)
    shapes = tuple(
        Series(r_km, kernel.density(r_km, law.at(magnitude)), f"M {magnitude:g}")
        for magnitude in np.arange(np.ceil(span[0]), span[1] + 1e-9)
    )
    peak = float(kernel.density(0, law.at(span).min()))
    limits = peak * 1e-7, peak * 2
    charts = (
        Chart("Woo: bandwidth against magnitude", "Magnitude", "km", widths, "y"),
        Chart("Woo: kernel shapes", "Distance (km)", "Density per km²", shapes, "xy", limits),
    )
    return Diagram("woo", "Woo's kernels widen with magnitude.", charts)
