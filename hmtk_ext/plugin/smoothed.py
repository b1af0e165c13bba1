"""What our stand-ins for HMTK's ``SmoothedSeismicity`` share."""

import numbers
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from openquake.hmtk.seismicity.smoothing.kernels.isotropic_gaussian import IsotropicGaussian
from openquake.hmtk.seismicity.smoothing.smoothed_seismicity import (
    SMOOTHED_SEISMICITY_METHODS,
    SmoothedSeismicity,
)
from openquake.hmtk.seismicity.smoothing.smoothed_seismicity import Grid as HmtkGrid
from openquake.hmtk.seismicity.smoothing.utils import hermann_adjustment_factors

from hmtk_ext.core.arrays import BoolArray, FloatArray
from hmtk_ext.core.atomic import PathLike, replacing
from hmtk_ext.core.errors import InputError, warn
from hmtk_ext.core.events import Events, EventsLike, per_event
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.core.settings import check_keys, from_mapping
from hmtk_ext.core.times import decimal_year
from hmtk_ext.plugin.config import completeness_rows, events_of, recurrence_settings, warn_of_unused
from hmtk_ext.plugin.grid_limits import resolve, same_limits
from hmtk_ext.plugin.kernel import HMTK_KEYS, LENGTH_LIMIT, FastIsotropicGaussian
from hmtk_ext.plugin.layered_rates import LayeredRates
from hmtk_ext.plugin.registry import defaults_of, register
from hmtk_ext.plugin.sources import hmtk_source_model
from hmtk_ext.plugin.table import hmtk_table
from hmtk_ext.recurrence.sample import sample_of
from hmtk_ext.recurrence.settings import Recurrence
from hmtk_ext.smoothing.depth_layers import layer_membership, layer_shares, within_layers
from hmtk_ext.smoothing.frankel import Frankel
from hmtk_ext.smoothing.model import Smoother, fit_sample, to_rates
from oq_sources import HazardSettings, Job, Sites, SourceSettings, make_job

_RECURRENCE_KEYS = ("max_mag", "end", "magnitude_step", "scale_to", "zones", "magnitude_errors")
_DEFAULT_HAZARD = HazardSettings()


class Smoothed(SmoothedSeismicity):  # type: ignore[misc]
    """After ``run_analysis``, ``data`` holds HMTK's table and ``rate_grid`` the ``RateGrid``."""

    _settings: ClassVar[type[Smoother]]
    _defaults: ClassVar[Mapping[str, Any]] = {}  # where they differ from those of the settings
    _has_hmtks_kernel: ClassVar[bool] = False

    def __init__(self, grid_limits: Any, use_3d: bool = False, bvalue: float | None = None) -> None:
        super().__init__(grid_limits, use_3d, 1.0 if bvalue is None else bvalue)
        self.rate_grid: RateGrid | None = None
        self._rates: LayeredRates | None = None
        self._first_limits = grid_limits
        self._has_b_value = bvalue is not None

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "_settings" not in vars(cls):  # a user's subclass
            return

        def run(catalogue: EventsLike, config: Mapping[str, Any], completeness: Any = None) -> Any:
            if "grid_limits" not in config:
                raise InputError("the config needs grid_limits")
            return cls(config["grid_limits"]).run_analysis(catalogue, config, completeness)

        fields = {"grid_limits": HmtkGrid, "b_value": 1.0, "use_3d": False}
        fields |= defaults_of(cls._settings) | dict(cls._defaults)
        name = cls.__name__.removesuffix("SmoothedSeismicity") + "Method"
        model = type(name, (), {"run": staticmethod(run)})()
        register(SMOOTHED_SEISMICITY_METHODS, name, model, run, fields, completeness=True)

    def _smoother(self, settings: dict[str, Any], config: Mapping[str, Any]) -> Smoother:
        return from_mapping(self._settings, {**self._defaults, **settings}, "config")

    def run_analysis(
        self,
        catalogue: EventsLike,
        config: Mapping[str, Any] | None = None,
        completeness_table: Any = None,
        smoothing_kernel: Any = None,
    ) -> FloatArray:
        """Smooth a catalogue, and return the annual rates as HMTK's table.

        Parameters
        ----------
        catalogue
            An HMTK ``Catalogue``, or ``Events``. Events outside the grid's depth range are left
            out with a warning.
        config
            The method's settings, which the class lists, and any of the keys under Notes. All
            are optional, and an unknown key is an error. The dictionary is not changed.
        completeness_table
            Rows of a year and the magnitude that is complete from that year on, or ``"fit"``.
            Without a table, the whole catalogue is taken to be complete, with a warning.
        smoothing_kernel
            HMTK's ``IsotropicGaussian`` or ``FastIsotropicGaussian``, so that existing scripts
            run. That is Frankel's kernel. The other classes have their own, and warn.

        Returns
        -------
        numpy.ndarray
            A row for each cell and layer, in HMTK's order. The columns are longitude and
            latitude in degrees, depth in km, and the observed and smoothed events a year. It
            shows the sum over all magnitudes; `source_model` and `job` keep each one's rates.

        Notes
        -----
        All the smoothers accept these config keys.

        ``background``
            Each event's probability of being independent. By default every event counts in full.
        ``max_mag``, ``end``, ``magnitude_step``, ``scale_to``, ``zones``, ``magnitude_errors``
            As in ``hmtk_ext.Recurrence``. ``end`` defaults to the end of the catalogue's
            ``end_year``.
        ``increment``
            A magnitude bin width. If given, both rates in the table are multiplied by HMTK's
            factors for incremental a-values.
        ``BandWidth``, ``Length_Limit``
            If ``grid_limits`` is a spacing, their product is the margin around the events, by
            default 3 times 50 km. Only Frankel's class also uses them for its kernel.
        ``grid_limits``, ``use_3d``, ``b_value``
            These stand for the constructor's arguments, and ``b_value`` may also be ``"fit"``. If
            the constructor was given another value, that is used, with a warning.
        """
        config = config or {}
        smoother = self._checked_smoother(config, smoothing_kernel)
        events = events_of(catalogue)
        bandwidth_km = config.get("BandWidth", config.get("bandwidth_km", Frankel.bandwidth_km))
        margin_km = config.get("Length_Limit", LENGTH_LIMIT) * bandwidth_km
        grid, edges_km, limits = resolve(self.grid_limits, events, margin_km)
        inside = _within_depths(events, edges_km)
        background = config.get("background")
        if background is not None:
            background = per_event("background", background, catalogue, events)[inside]
        recurrence = self._recurrence(catalogue, events, config, completeness_table)

        sample = sample_of(events.select(inside), grid, recurrence, background)
        fit = fit_sample(smoother, sample)
        rate_grid = to_rates(sample, smoother, fit)
        membership = layer_membership(sample.events.depth_km, edges_km)
        use_3d = bool(self.use_3d or config.get("use_3d"))
        shares = layer_shares(fit, membership[fit.smoothed], edges_km, use_3d)
        rates = LayeredRates(rate_grid, edges_km, shares)

        event_rates = membership * (fit.event_rate * sample.background)[:, None]
        observed = [
            grid.count(sample.events.lon, sample.events.lat, rate) for rate in event_rates.T
        ]
        self.data = hmtk_table(rates, np.array(observed), limits["xmin"], sample.magnitude_step)
        if config.get("increment"):
            low_mag = sample.recurrence.table.min_mag
            factors = hermann_adjustment_factors(rate_grid.b_value, low_mag, config["increment"])
            self.data[:, 3:] *= np.prod(factors)
        self.grid_limits: Any = limits
        self.catalogue = catalogue
        self.rate_grid = rate_grid
        self._rates = rates
        return self.data

    def source_model(
        self, sources: SourceSettings | None = None, hazard: HazardSettings = _DEFAULT_HAZARD
    ) -> Any:
        """Make HMTK's source model of the rates, with each cell's own rates by magnitude.

        Parameters
        ----------
        sources
            The smallest magnitude, depths and mechanisms of the point sources. By default they are
            those of ``SourceSettings``, moved into the grid's depths. With several depth layers,
            each one's sources lie at its middle.
        hazard
            Active cells are divided into several points, as finely as the longest return period
            of these settings needs. By default that is 475 years.

        Returns
        -------
        openquake.hmtk.sources.source_model.mtkSourceModel
            Point sources, which its ``serialise_to_nrml`` writes for the engine.
        """
        rates = self._layered_rates("source_model")
        self._warn_before_hazard(rates.grid)
        sources = sources or rates.default_sources()
        if hazard.source_files:
            warn("source_files are not added to HMTK's source model; job() includes them")
        return hmtk_source_model(rates.points(sources, hazard), sources, rates.grid.method)

    def job(
        self, sites: Sites, hazard: HazardSettings, sources: SourceSettings | None = None
    ) -> Job:
        """Make a hazard job of the rates, with each cell's own rates by magnitude.

        Parameters
        ----------
        sites
            Where the hazard is computed.
        hazard
            The ground-motion models, and the curves and maps to compute.
        sources
            As for `source_model`.

        Returns
        -------
        oq_sources.Job
            For ``oq_sources.save_job`` to write, or ``oq_sources.Engine`` to compute.
        """
        rates = self._layered_rates("job")
        self._warn_before_hazard(rates.grid)
        sources = sources or rates.default_sources()
        job = make_job(rates.points(sources, hazard), sites, sources, hazard, rates.grid.method)
        for message in job.warnings:
            warn(message)
        return job

    def _warn_before_hazard(self, rates: RateGrid) -> None:
        """Of settings that serve a study of seismicity, but not a hazard map."""

    def _layered_rates(self, caller: str) -> LayeredRates:
        if self._rates is None:
            raise InputError(f"call run_analysis before {caller}")
        return self._rates

    def _checked_smoother(self, config: Mapping[str, Any], kernel: Any) -> Smoother:
        """The smoother that the config asks for. Whatever else it holds is used or named."""
        name = type(self).__name__
        keys = list(defaults_of(self._settings))
        check_keys(config, [*keys, *HMTK_KEYS, *_RECURRENCE_KEYS, "background"], "config")
        if type(kernel) not in (type(None), IsotropicGaussian, FastIsotropicGaussian):
            raise InputError(
                f"{name} has its own kernel; pass {type(kernel).__name__} to HMTK's "
                "SmoothedSeismicity instead"
            )
        if not self._has_hmtks_kernel:
            sets_margin = isinstance(self.grid_limits, numbers.Real)
            unused = [key for key in ("BandWidth", "Length_Limit") if key in config]
            unused = [] if sets_margin else unused
            unused += ["smoothing_kernel"] if kernel else []
            warn_of_unused(unused, f"{name} has its own kernel")

        is_overruled = {
            "b_value": self._has_b_value and config.get("b_value") not in (None, self.bval),
            "use_3d": self.use_3d and not config.get("use_3d", True),
            "grid_limits": "grid_limits" in config
            and not same_limits(config["grid_limits"], self._first_limits),
        }
        overruled = [f"the config's {key}" for key, is_so in is_overruled.items() if is_so]
        warn_of_unused(overruled, f"{name} was made with another value")
        return self._smoother({key: config[key] for key in keys if key in config}, config)

    def _recurrence(
        self, catalogue: EventsLike, events: Events, config: Mapping[str, Any], table: Any
    ) -> Recurrence:
        if table is None:
            table = [(np.floor(decimal_year(events.time[0])), events.magnitude.min())]
            warn("without a completeness table the whole catalogue is taken to be complete")
        b_value = self.bval if self._has_b_value else config.get("b_value") or self.bval
        settings = recurrence_settings(catalogue, config, _RECURRENCE_KEYS)
        return Recurrence(completeness_rows(table), b_value, **settings)

    def write_to_csv(self, filename: PathLike) -> None:
        """Write the table from ``run_analysis`` in HMTK's CSV format.

        Cells without a smoothed rate are left out, and observed rates keep their decimals. If the
        magnitudes are not rounded to 0.1, an extra column, ``Magnitude Step``, gives their step.

        Parameters
        ----------
        filename
            The file to write.
        """
        rate_grid = self._layered_rates("write_to_csv").grid
        rows = self.data[self.data[:, 4] > 0]
        header = "Longitude,Latitude,Depth,Observed Count,Smoothed Rate,b-value"
        table = np.column_stack([rows, np.full(len(rows), rate_grid.b_value)])
        step = rate_grid.parameters["magnitude_step"]
        if step != 0.1:
            header += ",Magnitude Step"
            table = np.column_stack([table, np.full(len(rows), step)])
        with replacing(filename) as scratch:
            np.savetxt(scratch, table, "%.10g", ",", header=header, comments="")


def _within_depths(events: Events, edges_km: FloatArray) -> BoolArray:
    """Which events lie in the grid's layers, with a warning of the others."""
    inside = within_layers(events.depth_km, edges_km)
    if not inside.all():
        message = f"events lie outside depths of {edges_km[0]:g} to {edges_km[-1]:g} km"
        if not inside.any():
            raise InputError(f"all {message}; change zmin and zmax")
        warn(f"{np.count_nonzero(~inside):,} {message} and are left out")
    return inside
