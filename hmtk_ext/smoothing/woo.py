"""A bandwidth that grows with magnitude (Woo 1996)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
from scipy.special import ndtr

from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.core.errors import InputError, check_positive, check_range, warn
from hmtk_ext.core.events import Events
from hmtk_ext.core.magnitudes import MAGNITUDE_TOLERANCE
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.recurrence.sample import Sample
from hmtk_ext.smoothing.bandwidth_law import (
    BandwidthLaw,
    fit_bandwidth_law,
    law_diagram,
    neighbour_distances,
)
from hmtk_ext.smoothing.diagram import Diagram
from hmtk_ext.smoothing.kernels import Kernel
from hmtk_ext.smoothing.model import Fit, Smoother, above, bin_of
from hmtk_ext.smoothing.shrinkage import Shrinkage, shrinkage_of
from hmtk_ext.smoothing.spread import Spread, all_layers_each, one_layer_each
from hmtk_ext.smoothing.tuning import Axis, Scales, ladder, rounded
from hmtk_ext.smoothing.unseen_bins import (
    add_aftershocks,
    add_head,
    add_tail,
    cut_at_max_mags,
    tail_source,
)

# a0 and a1 trade against each other, so the search is over this instead of a0.
_WIDTH_AT_TARGET = "h_km_at_target_mag"
_FEW_KERNELS = 300
# Chosen on synthetic countries. Fewer leave more noise, and more hardly lower it.
USUAL_SHRINKAGE_EVENTS = 500


@dataclass(frozen=True, kw_only=True)
class Woo(Smoother):
    """Smoothing in which larger earthquakes are spread more widely (Woo 1996).

    Each mainshock adds ``K(r, m) / T(m)`` to its own magnitude bin, so the rates need not
    follow a Gutenberg-Richter law. ``T`` is the number of years for which magnitude ``m`` is
    complete, and ``r`` is the distance in km::

        K(r, m) = (a - 1) / (π h²) · (1 + r² / h²)^(-a)
        h(m) = a0_km · exp(a1 · m)

    Each bin is then scaled to its observed rate. For the paper's own model, set ``tail=False``
    here and ``scale_to="raw"`` in the ``Recurrence``.

    The hazard then rests on the few dozen events above M 4.5, and is often wrong by more than
    half. For hazard, set ``shrinkage_events=500``, as ``hmtk-ext init`` proposes.

    Parameters
    ----------
    uniform_share
        Fraction of the total rate, from 0 to 1, that is spread evenly by area, so that no cell
        has a rate of zero.
    a0_km
        Bandwidth at magnitude 0, in km. Give both ``a0_km`` and ``a1``, or neither to have them
        estimated by ``fit_bandwidth_law``.
    a1
        Growth of the bandwidth's natural logarithm per magnitude unit.
    fit_bin_width
        Width of the bins for that estimate, in magnitude units.
    fit_open_bins
        Whether that estimate leaves out the events that lie exactly on a bin's edge.
    kernel
        ``"power-law"`` is the kernel above. ``"gaussian"`` has a standard deviation of ``h``.
        ``"finite"`` is proportional to ``1 / max(r, r_min_km)`` out to ``r_max_km`` (Kagan and
        Jackson 1994).
    exponent
        The power law's ``a``, from 1.5 to 2.
    r_min_km
        Radius within which the finite kernel is flat, in km.
    r_max_km
        Radius at which the finite kernel ends, in km. By default it is ``h(m)``.
    anisotropy
        ``δ`` in the factor ``(1 + δ cos²θ) / (1 + δ/2)``, which concentrates the kernel along
        a strike. ``θ`` is the angle from the strike, and 0 gives a circular kernel.
    strike_deg
        That strike, in degrees clockwise from north.
    magnitude_sigma
        Standard deviation, in magnitude units, with which each event is spread over the bins.
        ``"catalogue"`` takes each event's own ``sigmaMagnitude``.
    tail
        Whether to add Gutenberg-Richter rates from the largest observed event up to the maximum
        magnitude.
    shrinkage_events
        If this is not 0, each bin is shrunk toward what the smaller events predict for it. Its
        own ``n`` events get the weight ``n / (n + shrinkage_events)``, and the map of the bin
        below gets the rest. Its rate is shrunk toward the Gutenberg-Richter line.
        ``magnitude_sigma`` then acts on the rates alone.
    """

    method: ClassVar[str] = "woo"
    changes_with_magnitude: ClassVar[bool] = True
    a0_km: float | None = None
    a1: float | None = None
    fit_bin_width: float = 0.5
    fit_open_bins: bool = False
    kernel: Literal["power-law", "gaussian", "finite"] = "power-law"
    exponent: float = 1.5
    r_min_km: float = 5.0
    r_max_km: float | None = None
    anisotropy: float = 0.0
    strike_deg: float = 0.0
    magnitude_sigma: float | Literal["catalogue"] = 0.0
    tail: bool = True
    shrinkage_events: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.a0_km is None) != (self.a1 is None):
            raise InputError("give both a0_km and a1, or neither to have them fitted")
        self._given_law()
        check_positive("fit_bin_width", self.fit_bin_width)
        check_range("exponent", self.exponent, 1.5, 2.0)
        check_range("r_min_km", self.r_min_km, 0.01)
        if self.r_max_km is not None:
            check_range("r_max_km", self.r_max_km, self.r_min_km)
            if self.kernel != "finite":
                raise InputError("r_max_km belongs to the finite kernel; set kernel to 'finite'")
        check_range("shrinkage_events", self.shrinkage_events, 0)
        if self.shrinkage_events and not self.tail:
            raise InputError("shrinkage_events gives every bin a rate; leave tail at true")
        check_range("anisotropy", self.anisotropy, 0, 1000)
        check_range("strike_deg", self.strike_deg, -360, 360)
        if isinstance(self.magnitude_sigma, str):
            if self.magnitude_sigma != "catalogue":
                raise InputError("magnitude_sigma must be a number or 'catalogue'")
        else:
            check_range("magnitude_sigma", self.magnitude_sigma, 0, 2)

    def _given_law(self) -> BandwidthLaw | None:
        return None if self.a0_km is None or self.a1 is None else BandwidthLaw(self.a0_km, self.a1)

    def _fit(self, sample: Sample, from_bin: int = 0) -> Fit:
        """The bins below ``from_bin`` may get any map, as long as their totals are right."""
        self._warn_of_unused_settings()
        if self.shrinkage_events:
            return self._shrunk_fit(sample)
        edges = sample.mag_edges
        first = sample.first_common_bin()
        scale_to = sample.recurrence.settings.scale_to
        size = _bins(sample)
        event_rate = (size >= first) / sample.years
        used = sample.background * event_rate > 0
        if not used.any():
            raise InputError(
                f"Woo's method needs mainshocks above M {edges[first]:g}, and has none"
            )
        events = sample.events.select(used)
        weight = (sample.background * event_rate)[used]
        own_bin = size[used]
        width_km, parameters = self._widths(sample, events)
        _warn_of_wide_kernels(width_km, sample)
        kernel = self._kernel()
        n_bins, by_bin = len(edges) - 1, self._uncertain_rates(events, weight, own_bin, sample)
        # Small events are most of the work. The tail takes its map from the largest unit.
        skipped = min(from_bin, tail_source(edges, int(own_bin.max()) + 1))
        large = own_bin >= (skipped if by_bin is None and scale_to != "raw" else 0)
        spread = Spread(sample.grid, kernel, events.lon[large], events.lat[large], width_km[large])
        if by_bin is None:
            if from_bin and large.sum() < _FEW_KERNELS:  # quicker than a far field for each bin
                rates = spread.layers(one_layer_each(weight[large], own_bin[large]), n_bins)
            else:
                rates = spread.by_layer(weight[large], own_bin[large], n_bins, "Woo")
            bin_rates = np.bincount(own_bin, weight, n_bins)
            rates[0] += np.bincount(own_bin[~large], weight[~large], n_bins)
        else:
            rates = spread.layers(all_layers_each(by_bin), n_bins, "Woo")
            bin_rates = by_bin.sum(axis=0)

        raw_bins = rates.sum(axis=0)
        parameters["raw_share_by_bin"] = [
            round(float(raw / full), 4) if full > 0 else None
            for raw, full in zip(raw_bins, bin_rates, strict=True)
        ]
        if scale_to != "raw":
            # Bin by bin, because the wide kernels of large events lose the most at the edges.
            rates *= np.divide(bin_rates, raw_bins, out=np.zeros(len(raw_bins)), where=raw_bins > 0)
        if scale_to == "full":
            add_aftershocks(rates, np.bincount(size, event_rate * (1 - sample.background), n_bins))
        head = add_head(rates, sample, first)
        if self.tail:
            add_tail(rates, sample, int(own_bin.max()) + 1)
        cut_at_max_mags(rates, sample)
        raw_rate = float(raw_bins.sum()) * head
        return Fit(rates, raw_rate, event_rate * head, used, spread, weight, parameters)

    def _warn_of_unused_settings(self) -> None:
        """Of those that were changed, and that the others leave without effect."""
        fits_width = self.a0_km is None and self.r_max_km is None
        is_used = {
            "a0_km": self.r_max_km is None,
            "a1": self.r_max_km is None,
            "fit_bin_width": fits_width,
            "fit_open_bins": fits_width,
            "exponent": self.kernel == "power-law",
            "r_min_km": self.kernel == "finite",
            "strike_deg": bool(self.anisotropy),
        }
        changed = [item.name for item in fields(self) if getattr(self, item.name) != item.default]
        unused = [name for name in is_used if name in changed and not is_used[name]]
        if unused:
            warn(f"with its other settings, Woo's kernel does not use {', '.join(unused)}")

    def _kernel(self) -> Kernel:
        return Kernel(
            self.kernel,
            self.exponent,
            self.r_min_km,
            anisotropy=self.anisotropy,
            strike_deg=self.strike_deg,
        )

    def _shrunk_fit(self, sample: Sample) -> Fit:
        is_mainshock = sample.background > 0
        spread, parameters = self._mainshock_kernels(sample)
        _warn_of_wide_kernels(spread.width_km, sample)
        shrinkage = self._shrinkage(sample)
        rates = shrinkage.rates(spread, sample)
        event_rate = sample.weichert_rate * (
            rates.sum() / (sample.weichert_rate @ sample.scaled_weight)
        )
        weight = (event_rate * sample.background)[is_mainshock]
        raw_rate = float(weight.sum())  # since each bin is scaled to its level already
        return Fit(rates, raw_rate, event_rate, is_mainshock, spread, weight, parameters)

    def _mainshock_kernels(self, sample: Sample) -> tuple[Spread, dict[str, Any]]:
        """With what was fitted for their widths."""
        events = sample.events.select(sample.background > 0)
        width_km, parameters = self._widths(sample, events)
        return Spread(sample.grid, self._kernel(), events.lon, events.lat, width_km), parameters

    def _shrinkage(self, sample: Sample) -> Shrinkage:
        own_bin = _bins(sample)
        counts = sample.scaled_weight > 0
        rate = (sample.scaled_weight / sample.years)[counts]
        by_bin = self._uncertain_rates(sample.events.select(counts), rate, own_bin[counts], sample)
        if by_bin is None:
            own_rates = np.bincount(own_bin[counts], rate, sample.recurrence.n_bins)
        else:
            own_rates = by_bin.sum(axis=0)
        return shrinkage_of(sample, own_bin, own_rates, self.shrinkage_events)

    def _axes(self) -> tuple[Axis, ...]:
        fixed = self.r_max_km is not None

        def widths_km(scales: Scales) -> tuple[float, ...]:
            return () if fixed else ladder(scales.cell_km / 8, scales.region_km / 8, 2)

        return (
            Axis(_WIDTH_AT_TARGET, widths_km, refine=True, stands_for="a0_km", joint=True),
            Axis("a1", lambda _: () if fixed else (0.0, 0.5, 1.0, 1.5), lowest=0.0, joint=True),
        )

    def _with(self, settings: Mapping[str, Any], target_mag: float) -> Self:
        given = dict(settings)
        if _WIDTH_AT_TARGET in given:
            if (a1 := given.get("a1", self.a1)) is None:
                raise InputError(f"{_WIDTH_AT_TARGET} needs a1; give it, or search it too")
            given["a0_km"] = rounded(given.pop(_WIDTH_AT_TARGET) * math.exp(-a1 * target_mag))
        return replace(self, **given)

    def _forecasts(self, samples: Sequence[Sample], low_mag: float) -> FloatArray:
        first_bin = bin_of(low_mag, samples[-1])
        if not self.shrinkage_events:
            return np.transpose([self._above(sample, first_bin) for sample in samples])
        patterns = []
        for sample in samples:
            spread, _ = self._mainshock_kernels(sample)
            patterns.append(spread.total(self._shrinkage(sample).weights_above(first_bin)))
        return above(np.transpose(patterns), samples[-1], low_mag)

    def _above(self, sample: Sample, first_bin: int) -> FloatArray:
        if not self.tail:  # then the largest event's map is all there is
            largest = sample.events.magnitude[sample.background > 0].max()
            first_bin = min(first_bin, bin_of(largest, sample))
        return np.asarray(self._fit(sample, first_bin).pattern[:, first_bin:].sum(axis=1))

    def _diagram(self, sample: Sample, rates: RateGrid) -> Diagram | None:
        if self.r_max_km is not None:
            return None
        law = BandwidthLaw(rates.parameters["a0_km"], rates.parameters["a1"])
        low = _lowest_mag(sample)
        mainshocks = sample.events.select(sample.background >= 0.5)
        found = neighbour_distances(mainshocks, low, self.fit_bin_width, self.fit_open_bins)
        span = np.array([low, max(sample.events.magnitude.max(), low + 1)])
        return law_diagram(law, Kernel(self.kernel, self.exponent, self.r_min_km), span, found)

    def _widths(self, sample: Sample, events: Events) -> tuple[FloatArray, dict[str, Any]]:
        if self.r_max_km is not None:
            return np.full(len(events), self.r_max_km), {}
        if law := self._given_law():
            return law.at(events.magnitude), {}
        likely = sample.events.select(sample.background >= 0.5)
        low, width = _lowest_mag(sample), self.fit_bin_width
        law = fit_bandwidth_law(likely, low, bin_width=width, open_bins=self.fit_open_bins)
        if law.a1 <= 0:
            warn(f"Woo's bandwidth shrinks with magnitude (a1 = {law.a1:.2f}); set a0_km and a1")
        centres, distances_km = neighbour_distances(likely, low, width, self.fit_open_bins)
        return law.at(events.magnitude), {
            "a0_km": law.a0_km,
            "a1": law.a1,
            "fit_magnitudes": centres.tolist(),
            "fit_distances_km": distances_km.tolist(),
        }

    def _uncertain_rates(
        self, events: Events, weight: FloatArray, own_bin: IntArray, sample: Sample
    ) -> FloatArray | None:
        """Each event's rate by bin, or ``None`` if every magnitude is exact."""
        edges = sample.mag_edges
        if isinstance(self.magnitude_sigma, str):
            sigma = np.asarray(events.extra.get("sigmaMagnitude", np.nan), dtype=float)
            if unknown := np.count_nonzero(~np.broadcast_to(sigma >= 0, len(events))):
                raise InputError(
                    f"magnitude_sigma is 'catalogue', but {unknown:,} events have no "
                    "sigmaMagnitude; give one number for all"
                )
        else:
            sigma = np.full(len(events), self.magnitude_sigma)
        if sample.magnitude_step > 0.1:  # coarse rounding would otherwise leave empty bins
            sigma = np.hypot(sigma, sample.magnitude_step / np.sqrt(12))
        if not sigma.any():
            return None
        with np.errstate(divide="ignore"):
            offset = edges - (events.magnitude[:, None] + MAGNITUDE_TOLERANCE)
            shares = np.diff(ndtr(offset / sigma[:, None]), axis=1)
        shares[sigma == 0] = np.eye(len(edges) - 1)[own_bin[sigma == 0]]
        return np.asarray(shares * (weight / shares.sum(axis=1))[:, None])


def _bins(sample: Sample) -> IntArray:
    """Each event's magnitude bin. One beyond Mmax is in the last."""
    magnitude = sample.recurrence.recording.magnitudes(sample.events)
    return np.searchsorted(sample.mag_edges[1:-1], magnitude + MAGNITUDE_TOLERANCE)


def _warn_of_wide_kernels(width_km: FloatArray, sample: Sample) -> None:
    if width_km.max() > np.sqrt(sample.grid.area_km2.sum()) / 2:
        warn(
            f"Woo's widest kernel, {width_km.max():,.0f} km, spans the region, so its map of "
            "large events says little; set a0_km and a1, or tune them"
        )


def _lowest_mag(sample: Sample) -> float:
    """Of the bandwidth's fit. Neighbours are farther apart among events that are often missed."""
    main = sample.recurrence.recording.tables[0]
    return main.min_mag if main else sample.recurrence.steady_period()[1]
