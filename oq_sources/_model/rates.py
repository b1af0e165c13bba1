"""Annual earthquake rates at points, and weighted alternatives of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from oq_sources._errors import SourceError
from oq_sources._io import hmtk
from oq_sources._model import validate
from oq_sources._model.source_settings import SourceSettings
from oq_sources._model.validate import FloatArray

GRIDDED = "gridded"  # the name of a job's only layer


@dataclass(frozen=True, eq=False)
class PointRates:
    """Annual earthquake rates at points, by magnitude bin: the input of ``write_job``.

    The arrays are checked, but not copied.

    Parameters
    ----------
    lon, lat
        The points, in degrees. Longitudes may run past 180.
    mag_edges
        The rising edges of the magnitude bins, which need not be evenly spaced. A bin includes its
        lower edge and excludes its upper one.
    rates
        Events a year in each bin, not cumulative, as ``[point, bin]``.
    b_value
        The Gutenberg-Richter slope along which the rate falls off within a bin.
    depth_km
        One hypocentral depth for each point, in km. It replaces the ``hypo_depths`` of the source
        settings.
    period_years
        For how long the rates hold, if they are a forecast. A job is then for no longer than that.

    Examples
    --------
    >>> from oq_sources import PointRates
    >>> PointRates([-40.0, -39.5], [-5.0, -5.0], [3.0, 7.0], [[0.5], [0.2]], b_value=0.9)
    PointRates(2 points, 0.7 a year from M 3 to 7, b 0.9)
    """

    lon: FloatArray
    lat: FloatArray
    mag_edges: FloatArray
    rates: FloatArray
    b_value: float
    depth_km: FloatArray | None = None
    period_years: float | None = None

    def __post_init__(self) -> None:
        if self.period_years is not None:
            validate.positive("period_years", self.period_years)
        lon, lat = validate.coordinates("point", self.lon, self.lat)
        edges = validate.array("mag_edges", self.mag_edges)
        if edges.size < 2 or np.diff(edges).min() < 1e-6:
            raise SourceError(f"mag_edges must be two or more rising values, got {edges.tolist()}")
        rates = validate.array("rates", self.rates, ndim=2)
        if rates.shape != (lon.size, edges.size - 1):
            raise SourceError(
                f"rates has shape {rates.shape}, but {lon.size} points and {edges.size} edges "
                f"need {(lon.size, edges.size - 1)}: a row for each point, a column for each bin"
            )
        if rates.min() < 0:
            raise SourceError(f"rates must not be negative, got {rates.min():g}")
        b_value = validate.positive("b_value", self.b_value)
        validate.assign(self, lon=lon, lat=lat, mag_edges=edges, rates=rates, b_value=b_value)
        if self.depth_km is not None:
            validate.assign(self, depth_km=validate.one_each("depth_km", self.depth_km, lon.size))

    def __repr__(self) -> str:
        return (
            f"PointRates({self.lon.size:,} points, {self.rates.sum():.4g} a year from "
            f"M {self.mag_edges[0]:g} to {self.mag_edges[-1]:g}, b {self.b_value:.3g})"
        )

    @classmethod
    def from_hmtk(
        cls,
        table: ArrayLike | str | PathLike[str],
        config: Mapping[str, object],
        completeness_table: ArrayLike,
        *,
        b_value: float,
        max_mag: float,
        magnitude_step: float | None = None,
        end_year: float | None = None,
        smallest_mag: float | None = None,
        from_plugin: bool = False,
        use_depths: bool | None = None,
    ) -> "PointRates":
        """Read annual rates from the table of HMTK's ``SmoothedSeismicity``.

        The table does not say what its numbers mean, so the settings that made it are needed too.
        Rate that HMTK lost at the edges of its grid, or mirrored into it, cannot be put right here.

        Woo's model and the pooled one have a map for each magnitude. The array that their
        ``run_analysis`` returned still knows those maps, and they are kept. A CSV file or a plain
        copy does not, which gives a warning. Their ``job`` and ``source_model`` are the surer way.

        Parameters
        ----------
        table
            What ``run_analysis`` returned, or the path of the file from ``write_to_csv``.
        config, completeness_table
            Those that ``run_analysis`` was given. A ``config`` with ``increment`` set is refused,
            because HMTK then gives incremental a-values and not rates.
        b_value
            The Gutenberg-Richter slope along which each cell's rate is spread.
        max_mag
            The magnitude at which the rates end.
        magnitude_step
            What the catalogue's magnitudes are rounded to, or 0 if they are not rounded. A table
            from hmtk-ext says so itself; for any other the default is 0.1. The rates start half a
            step below the lowest complete magnitude, since "from 3.0" then means above 2.95.
        end_year
            The catalogue's last year, inclusive. It is required with a one-row completeness table,
            for which HMTK gives counts and not annual rates.
        smallest_mag
            The catalogue's smallest magnitude. With several rows of completeness, HMTK also counts
            events up to 0.1 below the lowest completeness magnitude: M 4.4 passes for 4.5, though
            M 2.9 does not pass for 3.0. Where that can happen this value is required, and a
            catalogue that holds such events is refused.
        from_plugin
            Whether the table comes from one of hmtk-ext's smoother classes. Those always give
            annual rates of complete events, so ``end_year`` and ``smallest_mag`` are not needed.
            It need be given only for a plain copy of such a table.
        use_depths
            Whether to put hypocentres at the middle of HMTK's depth layers. By default this is done
            if the table has more than one layer. Without ``use_3d``, HMTK gives every layer the
            same rate.

        Returns
        -------
        PointRates
            A point for each row of the table, with its whole annual rate in one magnitude bin
            unless the table knows its rates by magnitude.
        """
        if config.get("increment"):
            raise SourceError(
                f"with config['increment'] = {config['increment']!r} HMTK gives incremental "
                "a-values and not rates; smooth again with 'increment': False"
            )
        lon, lat, depth_km, smoothed = hmtk.read_table(table)
        from_plugin = from_plugin or hmtk.is_from_plugin(table)
        magnitude_step = hmtk.step_of(table, config, magnitude_step, from_plugin)
        completeness = hmtk.read_completeness(completeness_table)
        step = validate.number("magnitude_step", magnitude_step)
        if not 0 <= step <= 1:
            raise SourceError(f"magnitude_step must be from 0 (not rounded) to 1, got {step:g}")
        low_edge = hmtk.first_complete_mag(completeness, step) - step / 2
        if validate.number("max_mag", max_mag) <= low_edge:
            raise SourceError(f"max_mag {max_mag:g} must be above the lowest edge, {low_edge:g}")
        hmtk.warn_of_overruled(config, b_value=b_value, max_mag=max_mag)
        if from_plugin:
            hmtk.warn_of_needless(end_year=end_year, smallest_mag=smallest_mag)
        else:
            hmtk.refuse_incomplete_events(completeness, step, smallest_mag)
            smoothed = smoothed / hmtk.years_counted(completeness, end_year)
        if use_depths is None:
            use_depths = bool(np.ptp(depth_km) > 0)

        edges = np.array([low_edge, max_mag])
        rates = smoothed[:, None]
        by_magnitude = (
            hmtk.magnitude_shares(table, lon, lat, b_value, max_mag) if from_plugin else None
        )
        if by_magnitude:
            edges = by_magnitude.edges
            rates = rates * by_magnitude.shares
        return cls(lon, lat, edges, rates, b_value, depth_km if use_depths else None)


@dataclass(frozen=True, eq=False)
class Layer:
    """Earthquakes with their own kind of rupture and tectonic region, such as those of a slab.

    Give ``write_job`` a list of layers, and their hazards add up.

    Parameters
    ----------
    name
        A name that no other layer of the job has.
    rates
        The layer's annual rates.
    sources
        How those rates become sources. All layers of a job must have the same ``bin_width``.
    """

    name: str
    rates: PointRates
    sources: SourceSettings

    def __post_init__(self) -> None:
        validate.assign(self, name=validate.text("a layer's name", self.name))
        if not (isinstance(self.rates, PointRates) and isinstance(self.sources, SourceSettings)):
            raise SourceError(f"layer {self.name!r} needs PointRates and SourceSettings")


def layers_of(rates: PointRates | Sequence[Layer], sources: SourceSettings) -> tuple[Layer, ...]:
    """Rates without layers make a single one."""
    return (Layer(GRIDDED, rates, sources),) if isinstance(rates, PointRates) else tuple(rates)


def are_layers(rates: object) -> bool:
    return isinstance(rates, Sequence) and {type(item) for item in rates} == {Layer}


@dataclass(frozen=True)
class Branch:
    """One alternative source model in a logic tree. Give ``write_job`` a list of them.

    Parameters
    ----------
    name
        A name that no other branch has. It becomes part of the source model's file name.
    weight
        The weight of the branch. The weights of a tree sum to 1.
    rates
        The branch's annual rates, or its layers. All branches must have the same layers, with the
        same settings.
    """

    name: str
    weight: float
    rates: PointRates | Sequence[Layer]

    def __post_init__(self) -> None:
        name = validate.text("a branch's name", self.name)
        weight = validate.positive(f"the weight of branch {name!r}", self.weight)
        if not (isinstance(self.rates, PointRates) or are_layers(self.rates)):
            raise SourceError(f"branch {name!r} needs PointRates, got {type(self.rates).__name__}")
        validate.assign(self, name=name, weight=weight)
