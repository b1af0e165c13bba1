"""The declusterers as subclasses of HMTK's ``BaseCatalogueDecluster``."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from openquake.hmtk.seismicity.declusterer.base import DECLUSTERER_METHODS, BaseCatalogueDecluster
from openquake.hmtk.seismicity.declusterer.distance_time_windows import (
    DAYS,
    TIME_DISTANCE_WINDOW_FUNCTIONS,
    BaseDistanceTimeWindow,
    GardnerKnopoffWindow,
    GruenthalWindow,
    UhrhammerWindow,
)

from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.core.errors import InputError, check_choice
from hmtk_ext.core.events import EventsLike
from hmtk_ext.core.settings import from_mapping
from hmtk_ext.declustering.clusters import Declusterer, decluster
from hmtk_ext.declustering.gardner_knopoff import GardnerKnopoff
from hmtk_ext.declustering.helmstetter_werner import HelmstetterWernerBackground
from hmtk_ext.declustering.knopoff import Knopoff, knopoff_window
from hmtk_ext.declustering.nearest_neighbour import NearestNeighbour
from hmtk_ext.declustering.reasenberg import Reasenberg
from hmtk_ext.etas import EtasBackground
from hmtk_ext.plugin.afteran import Afteran
from hmtk_ext.plugin.config import rename_key, warn_of_unused
from hmtk_ext.plugin.registry import defaults_of, register

_OUR_WINDOWS = {
    GardnerKnopoffWindow: "gardner-knopoff",
    UhrhammerWindow: "uhrhammer",
    GruenthalWindow: "gruenthal",
}


class _Decluster(BaseCatalogueDecluster):  # type: ignore[misc]
    """After ``decluster``, ``background`` holds each event's probability of being independent."""

    _settings: ClassVar[type[Declusterer]]
    _fields: ClassVar[dict[str, Any]] = {}

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "_settings" in vars(cls):
            model, fields = cls(), cls._fields or defaults_of(cls._settings)
            register(DECLUSTERER_METHODS, cls.__name__, model, model.decluster, fields)

    def _method(self, config: dict[str, Any]) -> Declusterer:
        return from_mapping(self._settings, config, "config")

    def decluster(
        self, catalogue: EventsLike, config: Mapping[str, Any] | None = None
    ) -> tuple[IntArray, IntArray]:
        """Find the clusters in a catalogue, and flag their foreshocks and aftershocks.

        Afterwards, the attribute ``background`` holds each event's probability of being
        independent, which the smoothers accept as a weight.

        Parameters
        ----------
        catalogue
            An HMTK ``Catalogue``, or ``Events``. The rows may be in any order.
        config
            The method's settings, which the class lists. All are optional, and an unknown key is
            an error. The dictionary is not changed.

        Returns
        -------
        cluster : numpy.ndarray
            Each event's cluster number, or 0 if it is in none, in the order of ``catalogue``.
        flag : numpy.ndarray
            0 for an event to keep, -1 for a foreshock and 1 for an aftershock.
        """
        clusters = decluster(catalogue, self._method(dict(config or {})))
        self.background = clusters.background
        return clusters.cluster, clusters.flag


@dataclass(frozen=True, kw_only=True)
class _AnyWindow(GardnerKnopoff):
    hmtk_window: Any

    def _window(self, magnitude: FloatArray) -> tuple[FloatArray, FloatArray]:
        km, years = self.hmtk_window.calc(np.array(magnitude))
        return km, years * DAYS


class FastGardnerKnopoff(_Decluster):
    """A faster replacement for HMTK's ``GardnerKnopoffType1`` (Gardner and Knopoff 1974).

    The config of ``decluster`` takes HMTK's keys, below. It also takes the settings of
    ``hmtk_ext.GardnerKnopoff``: ``window``, ``foreshock_fraction`` and ``time_cutoff_days``.

    ``time_distance_window``
        Any HMTK window, as an object, a class or a registered name. The default is Gardner and
        Knopoff's.
    ``fs_time_prop``
        The window for foreshocks, as a fraction of that for aftershocks. The default is 1.
    ``time_cutoff``
        The longest time window, in days. By default there is no limit.
    """

    _settings = GardnerKnopoff
    _fields: ClassVar[dict[str, Any]] = {
        "time_distance_window": TIME_DISTANCE_WINDOW_FUNCTIONS,
        "fs_time_prop": GardnerKnopoff.foreshock_fraction,
        "time_cutoff": None,
    }

    def _method(self, config: dict[str, Any]) -> Declusterer:
        rename_key(config, "fs_time_prop", "foreshock_fraction")
        if "time_cutoff" in config:
            config["time_cutoff"] = config["time_cutoff"] or None  # HMTK takes 0 for no limit
        rename_key(config, "time_cutoff", "time_cutoff_days")
        window = hmtk_window(config.pop("time_distance_window", None))
        if window is None:
            return super()._method(config)
        if type(window) in _OUR_WINDOWS:
            config["time_distance_window"] = _OUR_WINDOWS[type(window)]
            rename_key(config, "time_distance_window", "window")
            return super()._method(config)
        warn_of_unused(config.keys() & {"window"}, "time_distance_window takes its place")
        return from_mapping(_AnyWindow, {**config, "hmtk_window": window}, "config")


class KnopoffDecluster(_Decluster):
    """Window declustering after Knopoff, Kagan and Knopoff (1982), with HMTK's interface.

    The config of ``decluster`` takes the settings that ``hmtk_ext.Knopoff`` explains: ``days``,
    ``km``, ``time_slope``, ``distance_slope`` and ``reference_mag``.
    """

    _settings = Knopoff


class ReasenbergDecluster(_Decluster):
    """Declustering by linking events that interact (Reasenberg 1985), with HMTK's interface.

    The config of ``decluster`` takes the settings that ``hmtk_ext.Reasenberg`` explains:
    ``min_look_ahead_days``, ``max_look_ahead_days``, ``confidence``, ``radius_factor``,
    ``cutoff_mag``, ``cutoff_rise``, ``location_error_km`` and ``depth_error_km``.
    """

    _settings = Reasenberg


class NearestNeighbourDecluster(_Decluster):
    """Nearest-neighbour declustering (Zaliapin and Ben-Zion 2013), with HMTK's interface.

    The config of ``decluster`` takes the settings that ``hmtk_ext.NearestNeighbour`` explains:
    ``fractal_dimension``, ``b_value``, ``log_threshold``, ``min_distance_km`` and ``keep``.
    """

    _settings = NearestNeighbour


class HelmstetterWernerDecluster(_Decluster):
    """Stochastic declustering from Helmstetter and Werner's (2012) rates, with HMTK's interface.

    The config of ``decluster`` takes the settings that ``hmtk_ext.HelmstetterWernerBackground``
    explains: ``k``, ``a_days_per_km``, ``floor_share``, ``completeness``, ``b_value`` and ``seed``.
    The flags are a random draw from the probabilities in ``background``.
    """

    _settings = HelmstetterWernerBackground


class EtasDecluster(_Decluster):
    """Stochastic declustering with a fitted ETAS model (Ogata 1998), with HMTK's interface.

    The config of ``decluster`` takes the settings that ``hmtk_ext.etas.EtasBackground`` explains:
    ``completeness`` and ``seed``. The flags are a random draw from the probabilities in
    ``background``.
    """

    _settings = EtasBackground


class AfteranDecluster(_Decluster):
    """HMTK's ``Afteran`` (Musson 1999), made to use the time of day and rows in any order.

    The config of ``decluster`` takes HMTK's keys, below. It also takes the settings of
    ``hmtk_ext.Afteran``: ``window`` and ``time_window_days``.

    ``time_distance_window``
        HMTK's Gardner-Knopoff (the default), Uhrhammer or Grünthal window, as an object, a class
        or a registered name. Only its distances are used.
    ``time_window``
        The gap between events that ends a sequence, in days. The default is 60.
    """

    _settings = Afteran

    def _method(self, config: dict[str, Any]) -> Declusterer:
        rename_key(config, "time_window", "time_window_days")
        window = hmtk_window(config.pop("time_distance_window", None))
        if window is not None:
            config["time_distance_window"] = _OUR_WINDOWS.get(type(window), type(window).__name__)
            rename_key(config, "time_distance_window", "window")
        return super()._method(config)


class KnopoffWindow(BaseDistanceTimeWindow):  # type: ignore[misc]
    """The windows of Knopoff, Kagan and Knopoff (1982), for HMTK's window declusterers.

    It is registered as ``Knopoff``. For a mainshock of magnitude ``M``::

        distance = km · 10^(distance_slope · (M - reference_mag))
        time = days · 10^(time_slope · (M - reference_mag))

    Parameters
    ----------
    **constants
        Any of ``km`` (default 10), ``days`` (30), ``distance_slope`` (0.5), ``time_slope`` (0.5)
        and ``reference_mag`` (4).
    """

    def __init__(self, **constants: float) -> None:
        self._settings = from_mapping(Knopoff, constants)

    def calc(
        self, magnitude: FloatArray, time_cutoff: float | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """Compute the size of each mainshock's window.

        Parameters
        ----------
        magnitude
            Magnitudes of the mainshocks.
        time_cutoff
            The longest time window, in days. By default there is no limit.

        Returns
        -------
        distance : numpy.ndarray
            The distance windows, in km.
        time : numpy.ndarray
            The time windows, in years, as HMTK expects.
        """
        km, days = knopoff_window(self._settings, np.asarray(magnitude))
        return km, np.minimum(days, time_cutoff or np.inf) / DAYS


TIME_DISTANCE_WINDOW_FUNCTIONS["Knopoff"] = KnopoffWindow


def hmtk_window(window: Any) -> Any:
    """A window object from itself, its class or its registered name; ``None`` for the default."""
    if window is None or window is TIME_DISTANCE_WINDOW_FUNCTIONS:
        return None
    if isinstance(window, str):
        check_choice("time_distance_window", window, TIME_DISTANCE_WINDOW_FUNCTIONS)
        window = TIME_DISTANCE_WINDOW_FUNCTIONS[window]
    if not hasattr(window, "calc"):
        raise InputError(f"time_distance_window must be an HMTK window, got {window!r}")
    return window() if isinstance(window, type) else window
