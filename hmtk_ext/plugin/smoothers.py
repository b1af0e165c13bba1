"""Each smoother as a stand-in for HMTK's ``SmoothedSeismicity``."""

from collections.abc import Mapping
from typing import Any, ClassVar

from hmtk_ext.core.errors import InputError, warn
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.plugin.smoothed import Smoothed
from hmtk_ext.smoothing.adaptive import Adaptive
from hmtk_ext.smoothing.frankel import Frankel
from hmtk_ext.smoothing.helmstetter_werner import HelmstetterWerner
from hmtk_ext.smoothing.model import Smoother
from hmtk_ext.smoothing.pooled import Pooled
from hmtk_ext.smoothing.woo import USUAL_SHRINKAGE_EVENTS, Woo


class FrankelSmoothedSeismicity(Smoothed):
    """Fixed Gaussian smoothing (Frankel 1995), with HMTK's interface.

    The config takes HMTK's ``BandWidth`` (km, default 50) and ``Length_Limit`` (a multiple of
    the bandwidth). It also takes the settings of ``hmtk_ext.Frankel``, where those two are
    called ``bandwidth_km`` and ``cutoff``, and its ``uniform_share``.

    Call ``run_analysis`` as you would for HMTK's ``SmoothedSeismicity``. That method lists the
    config keys that all the smoothers share. Afterwards, ``data`` holds HMTK's table and
    ``rate_grid`` holds the rates by magnitude, which ``source_model`` and ``job`` turn into
    sources.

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
    _has_hmtks_kernel = True

    def _smoother(self, settings: dict[str, Any], config: Mapping[str, Any]) -> Smoother:
        for theirs, ours in [("BandWidth", "bandwidth_km"), ("Length_Limit", "cutoff")]:
            if theirs in config and settings.setdefault(ours, config[theirs]) != config[theirs]:
                raise InputError(f"config: {theirs} and {ours} are one setting; give one of them")
        return super()._smoother(settings, config)


class WooSmoothedSeismicity(Smoothed):
    """Smoothing with a bandwidth that grows with magnitude (Woo 1996), with HMTK's interface.

    The config takes the settings that ``hmtk_ext.Woo`` explains: ``a0_km``, ``a1``,
    ``fit_bin_width``, ``fit_open_bins``, ``kernel``, ``exponent``, ``r_min_km``, ``r_max_km``,
    ``anisotropy``, ``strike_deg``, ``magnitude_sigma``, ``tail``, ``shrinkage_events`` and
    ``uniform_share``. By default it is the paper's model. For hazard, set ``shrinkage_events`` to
    500.

    Call ``run_analysis`` as you would for HMTK's ``SmoothedSeismicity``. That method lists the
    config keys that all the smoothers share. Afterwards, ``data`` holds HMTK's table and
    ``rate_grid`` holds the rates by magnitude, which ``source_model`` and ``job`` turn into
    sources.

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

    def _warn_before_hazard(self, rates: RateGrid) -> None:
        if not rates.parameters["shrinkage_events"]:
            warn(
                "in the paper's model the hazard rests on a few large events, and is often wrong "
                f"by more than half; put 'shrinkage_events': {USUAL_SHRINKAGE_EVENTS} in the config"
            )


class HelmstetterWernerSmoothedSeismicity(Smoothed):
    """Smoothing in space and time (Helmstetter and Werner 2012), with HMTK's interface.

    Give it the catalogue with its aftershocks. The config takes the settings that
    ``hmtk_ext.HelmstetterWerner`` explains: ``k``, ``a_days_per_km``, ``min_rate_per_km2_year``,
    ``kernel``, ``min_d_km``, ``min_h_days``, ``step_days``, ``start`` and ``uniform_share``.

    Call ``run_analysis`` as you would for HMTK's ``SmoothedSeismicity``. That method lists the
    config keys that all the smoothers share. Afterwards, ``data`` holds HMTK's table and
    ``rate_grid`` holds the rates by magnitude, which ``source_model`` and ``job`` turn into
    sources.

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


class AdaptiveSmoothedSeismicity(Smoothed):
    """Adaptive smoothing (Helmstetter, Kagan and Jackson 2007), with HMTK's interface.

    The config takes the settings that ``hmtk_ext.Adaptive`` explains: ``k``, ``kernel``,
    ``min_d_km`` and ``uniform_share``.

    Call ``run_analysis`` as you would for HMTK's ``SmoothedSeismicity``. That method lists the
    config keys that all the smoothers share. Afterwards, ``data`` holds HMTK's table and
    ``rate_grid`` holds the rates by magnitude, which ``source_model`` and ``job`` turn into
    sources.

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


class PooledSmoothedSeismicity(Smoothed):
    """The recommended smoother, which pools sharp and broad maps, with HMTK's interface.

    The config takes the settings that ``hmtk_ext.Pooled`` explains: ``exponents``,
    ``horizon_years``, ``uniform_share`` and ``local_correction``, which is true by default here.
    It is best given the catalogue with its aftershocks, and a declusterer's ``background``.

    Call ``run_analysis`` as you would for HMTK's ``SmoothedSeismicity``. That method lists the
    config keys that all the smoothers share. Afterwards, ``data`` holds HMTK's table and
    ``rate_grid`` holds the rates by magnitude, which ``source_model`` and ``job`` turn into
    sources.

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

    _settings = Pooled
    _defaults: ClassVar[Mapping[str, Any]] = {"local_correction": True}
