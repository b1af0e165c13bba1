"""Stand-ins for HMTK's ``SmoothedSeismicity``."""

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

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.atomic import PathLike, replacing
from hmtk_ext.core.errors import InputError, warn
from hmtk_ext.core.events import Events, EventsLike, as_events, per_event
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.core.settings import check_keys, from_mapping
from hmtk_ext.core.sphere import wrap_lon
from hmtk_ext.core.times import decimal_year
from hmtk_ext.plugin.grid_limits import resolve
from hmtk_ext.plugin.kernel import LENGTH_LIMIT, FastIsotropicGaussian
from hmtk_ext.plugin.registry import defaults_of, register
from hmtk_ext.recurrence.sample import sample_of
from hmtk_ext.recurrence.settings import Recurrence
from hmtk_ext.smoothing.adaptive import Adaptive
from hmtk_ext.smoothing.depth_layers import layer_membership, layer_shares, within_layers
from hmtk_ext.smoothing.frankel import Frankel
from hmtk_ext.smoothing.helmstetter_werner import HelmstetterWerner
from hmtk_ext.smoothing.model import Smoother, fit_sample, to_rates
from hmtk_ext.smoothing.woo import Woo

_HMTK_KEYS = ("BandWidth", "Length_Limit", "increment", "grid_limits", "use_3d", "b_value")
_RECURRENCE_KEYS = ("max_mag", "end", "magnitude_step", "scale_to", "zones")


class _Table(np.ndarray[Any, Any]):
    """HMTK's table, which also knows the rounding that decides where its rates start."""

    magnitude_step: float | None

    def __array_finalize__(self, parent: Any) -> None:
        self.magnitude_step = getattr(parent, "magnitude_step", None)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        """Sums and the like are plain numbers and arrays."""
        return np.asarray(array)[()]


class _Smoothed(SmoothedSeismicity):  # type: ignore[misc]
    """After ``run_analysis``, ``data`` holds HMTK's table and ``rate_grid`` the ``RateGrid``."""

    _settings: ClassVar[type[Smoother]]

    def __init__(self, grid_limits: Any, use_3d: bool = False, bvalue: float | None = None) -> None:
        super().__init__(grid_limits, use_3d, 1.0 if bvalue is None else bvalue)
        self.rate_grid: RateGrid | None = None

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "_settings" not in vars(cls):  # a user's subclass
            return

        def run(catalogue: EventsLike, config: Mapping[str, Any], completeness: Any = None) -> Any:
            if "grid_limits" not in config:
                raise InputError("the config needs grid_limits")
            model = cls(config["grid_limits"], config.get("use_3d", False), config.get("b_value"))
            return model.run_analysis(catalogue, config, completeness)

        fields = {"grid_limits": HmtkGrid, "b_value": 1.0, "use_3d": False}
        fields |= defaults_of(cls._settings)
        name = cls.__name__.removesuffix("SmoothedSeismicity") + "Method"
        model = type(name, (), {"run": staticmethod(run)})()
        register(SMOOTHED_SEISMICITY_METHODS, name, model, run, fields, completeness=True)

    def _smoother(self, own: dict[str, Any], config: Mapping[str, Any]) -> Smoother:
        return from_mapping(self._settings, own, "config")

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
            Rows of a year and the magnitude that is complete from that year on. Without a
            table, the whole catalogue is taken to be complete, with a warning.
        smoothing_kernel
            Has no effect, because each class has its own kernel. HMTK's ``IsotropicGaussian``
            and ``FastIsotropicGaussian`` are accepted so that existing scripts run.

        Returns
        -------
        numpy.ndarray
            A row for each cell and layer, in HMTK's order. The columns are longitude and
            latitude in degrees, depth in km, and the observed and smoothed events a year.

        Notes
        -----
        All the smoothers accept these config keys.

        ``background``
            Each event's probability of being independent. By default every event counts in full.
        ``max_mag``, ``end``, ``magnitude_step``, ``scale_to``, ``zones``
            As in ``hmtk_ext.Recurrence``. ``end`` defaults to the end of the catalogue's
            ``end_year``.
        ``increment``
            A magnitude bin width. If given, both rates in the table are multiplied by HMTK's
            factors for incremental a-values.
        ``BandWidth``, ``Length_Limit``
            If ``grid_limits`` is a spacing, their product is the margin around the events, by
            default 3 times 50 km. Only Frankel's class also uses them for its kernel.
        ``grid_limits``, ``use_3d``, ``b_value``
            These replace the constructor's arguments in a call through HMTK's registry. In a
            direct call they are ignored.
        """
        config, own_keys = config or {}, list(defaults_of(self._settings))
        check_keys(config, [*own_keys, *_HMTK_KEYS, *_RECURRENCE_KEYS, "background"], "config")
        if type(smoothing_kernel) not in (type(None), IsotropicGaussian, FastIsotropicGaussian):
            raise InputError(
                f"{type(self).__name__} has its own kernel; pass {type(smoothing_kernel).__name__} "
                "to HMTK's SmoothedSeismicity instead"
            )
        smoother = self._smoother({k: config[k] for k in own_keys if k in config}, config)
        events = as_events(catalogue)
        if not len(events):
            raise InputError("the catalogue holds no events")
        bandwidth_km = config.get("BandWidth", config.get("bandwidth_km", Frankel.bandwidth_km))
        margin_km = config.get("Length_Limit", LENGTH_LIMIT) * bandwidth_km
        grid, edges_km, limits = resolve(self.grid_limits, events, margin_km)
        inside = within_layers(events.depth_km, edges_km)
        if not inside.all():
            message = f"events lie outside depths of {edges_km[0]:g} to {edges_km[-1]:g} km"
            if not inside.any():
                raise InputError(f"all {message}; change zmin and zmax")
            warn(f"{np.count_nonzero(~inside):,} {message} and are left out")
        background = config.get("background")
        if background is not None:
            background = per_event("background", background, catalogue, events)[inside]
        recurrence = self._recurrence(catalogue, events, config, completeness_table)
        sample = sample_of(events.select(inside), grid, recurrence, background)
        fit = fit_sample(smoother, sample)
        self.grid_limits: Any = limits
        self.catalogue, self.rate_grid = catalogue, to_rates(sample, smoother, fit)

        counted, rate = sample.events, fit.event_rate * sample.background
        membership = layer_membership(counted.depth_km, edges_km)
        observed = [grid.count(counted.lon, counted.lat, rate * share) for share in membership.T]
        shares = layer_shares(fit, membership[fit.smoothed], edges_km, self.use_3d)
        rates = np.stack([observed, self.rate_grid.rate_above() * shares.T], axis=-1)
        if increment := config.get("increment"):
            low = recurrence.tables[0].min_mag
            rates *= np.prod(hermann_adjustment_factors(self.bval, low, increment))
        # HMTK's rows run from north to south, one layer after another.
        order = np.arange(len(grid)).reshape(grid.shape)[::-1].ravel()
        places = np.column_stack([wrap_lon(grid.lon, limits["xmin"]), grid.lat])[order]
        depths_km = np.repeat((edges_km[1:] + edges_km[:-1]) / 2, len(grid))
        self.data = np.column_stack(
            [np.tile(places, (len(rates), 1)), depths_km, rates[:, order].reshape(-1, 2)]
        ).view(_Table)
        self.data.magnitude_step = sample.magnitude_step
        return self.data

    def _recurrence(
        self, catalogue: EventsLike, events: Events, config: Mapping[str, Any], table: Any
    ) -> Recurrence:
        if table is None:
            table = [(np.floor(decimal_year(events.time[0])), events.magnitude.min())]
            warn("without a completeness table the whole catalogue is taken to be complete")
        elif isinstance(table, list | tuple | np.ndarray) and all(map(np.isscalar, table)):
            table = [table]
        given = {key: config[key] for key in _RECURRENCE_KEYS if key in config}
        if (end_year := getattr(catalogue, "end_year", None)) is not None:
            given.setdefault("end", float(end_year) + 1)  # HMTK counts its last year in full
        return Recurrence(table, self.bval, **given)

    def write_to_csv(self, filename: PathLike) -> None:
        """Write the table from ``run_analysis`` in HMTK's CSV format.

        Cells without a smoothed rate are left out, and observed rates keep their decimals. If the
        magnitudes are not rounded to 0.1, an extra column, ``Magnitude Step``, gives their step.

        Parameters
        ----------
        filename
            The file to write.
        """
        if self.rate_grid is None:
            raise InputError("call run_analysis before write_to_csv")
        rows = self.data[self.data[:, 4] > 0]
        header = "Longitude,Latitude,Depth,Observed Count,Smoothed Rate,b-value"
        table = np.column_stack([rows, np.full(len(rows), self.bval)])
        if (step := self.rate_grid.parameters["magnitude_step"]) != 0.1:
            header, table = f"{header},Magnitude Step", np.c_[table, np.full(len(rows), step)]
        with replacing(filename) as scratch:
            np.savetxt(scratch, table, "%.10g", ",", header=header, comments="")


class FrankelSmoothedSeismicity(_Smoothed):
    """Fixed Gaussian smoothing (Frankel 1995), with HMTK's interface.

    The config takes HMTK's ``BandWidth`` (km, default 50) and ``Length_Limit`` (a multiple of
    the bandwidth). It also takes the settings of ``hmtk_ext.Frankel``, where those two are
    called ``bandwidth_km`` and ``cutoff``, and its ``uniform_share``.

    Call ``run_analysis`` as you would for HMTK's ``SmoothedSeismicity``. That method lists the
    config keys that all the smoothers share. Afterwards, ``data`` holds HMTK's table and
    ``rate_grid`` holds the rates by magnitude.

    Parameters
    ----------
    grid_limits
        An HMTK ``Grid``, or ``[xmin, xmax, xspc, ymin, ymax, yspc, zmin, zmax, zspc]`` in
        degrees and km. A single number is a spacing in degrees, for a grid around the events.
    use_3d
        Whether an event's rate spreads across the depth layers. Otherwise it stays in its own.
    bvalue
        The Gutenberg-Richter b-value. The default is 1.

    Examples
    --------
    >>> import hmtk_ext as hx
    >>> from hmtk_ext.plugin import FrankelSmoothedSeismicity
    >>> catalogue = hx.synthetic_country(0).events.to_hmtk()
    >>> model = FrankelSmoothedSeismicity([-147, -133, 0.5, -5, 5, 0.5, 0, 30, 30], bvalue=1.0)
    >>> model.run_analysis(catalogue, {"BandWidth": 50.0}, [[1985, 3.5], [1940, 5.0]]).shape
    (560, 5)
    """

    _settings = Frankel

    def _smoother(self, own: dict[str, Any], config: Mapping[str, Any]) -> Smoother:
        for theirs, ours in [("BandWidth", "bandwidth_km"), ("Length_Limit", "cutoff")]:
            if theirs in config and own.setdefault(ours, config[theirs]) != config[theirs]:
                raise InputError(f"config: {theirs} and {ours} are one setting; give one of them")
        return super()._smoother(own, config)


class WooSmoothedSeismicity(_Smoothed):
    """Smoothing with a bandwidth that grows with magnitude (Woo 1996), with HMTK's interface.

    The config takes the settings that ``hmtk_ext.Woo`` explains: ``a0_km``, ``a1``,
    ``fit_bin_width``, ``fit_open_bins``, ``kernel``, ``exponent``, ``r_min_km``, ``r_max_km``,
    ``anisotropy``, ``strike_deg``, ``magnitude_sigma``, ``tail`` and ``uniform_share``.

    Call ``run_analysis`` as you would for HMTK's ``SmoothedSeismicity``. That method lists the
    config keys that all the smoothers share. Afterwards, ``data`` holds HMTK's table and
    ``rate_grid`` holds the rates by magnitude.

    Parameters
    ----------
    grid_limits
        An HMTK ``Grid``, or ``[xmin, xmax, xspc, ymin, ymax, yspc, zmin, zmax, zspc]`` in
        degrees and km. A single number is a spacing in degrees, for a grid around the events.
    use_3d
        Whether an event's rate spreads across the depth layers. Otherwise it stays in its own.
    bvalue
        The Gutenberg-Richter b-value. The default is 1.
    """

    _settings = Woo


class HelmstetterWernerSmoothedSeismicity(_Smoothed):
    """Smoothing in space and time (Helmstetter and Werner 2012), with HMTK's interface.

    Give it the catalogue with its aftershocks. The config takes the settings that
    ``hmtk_ext.HelmstetterWerner`` explains: ``k``, ``a_days_per_km``, ``min_rate_per_km2_year``,
    ``kernel``, ``min_d_km``, ``min_h_days``, ``step_days``, ``start`` and ``uniform_share``.

    Call ``run_analysis`` as you would for HMTK's ``SmoothedSeismicity``. That method lists the
    config keys that all the smoothers share. Afterwards, ``data`` holds HMTK's table and
    ``rate_grid`` holds the rates by magnitude.

    Parameters
    ----------
    grid_limits
        An HMTK ``Grid``, or ``[xmin, xmax, xspc, ymin, ymax, yspc, zmin, zmax, zspc]`` in
        degrees and km. A single number is a spacing in degrees, for a grid around the events.
    use_3d
        Whether an event's rate spreads across the depth layers. Otherwise it stays in its own.
    bvalue
        The Gutenberg-Richter b-value. The default is 1.
    """

    _settings = HelmstetterWerner


class AdaptiveSmoothedSeismicity(_Smoothed):
    """Adaptive smoothing (Helmstetter, Kagan and Jackson 2007), with HMTK's interface.

    The config takes the settings that ``hmtk_ext.Adaptive`` explains: ``k``, ``kernel``,
    ``min_d_km`` and ``uniform_share``.

    Call ``run_analysis`` as you would for HMTK's ``SmoothedSeismicity``. That method lists the
    config keys that all the smoothers share. Afterwards, ``data`` holds HMTK's table and
    ``rate_grid`` holds the rates by magnitude.

    Parameters
    ----------
    grid_limits
        An HMTK ``Grid``, or ``[xmin, xmax, xspc, ymin, ymax, yspc, zmin, zmax, zspc]`` in
        degrees and km. A single number is a spacing in degrees, for a grid around the events.
    use_3d
        Whether an event's rate spreads across the depth layers. Otherwise it stays in its own.
    bvalue
        The Gutenberg-Richter b-value. The default is 1.
    """

    _settings = Adaptive
