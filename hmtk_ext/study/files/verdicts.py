"""What a reviewer would check of the recommended model, each with its verdict."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.magnitudes import DAMAGING_MAG
from hmtk_ext.core.sphere import arc_km, cartesian_km
from hmtk_ext.recurrence.checks.misfits import expected_text, is_misfit, observed_text, worst_misfit
from hmtk_ext.recurrence.checks.peaks import Peak
from hmtk_ext.recurrence.checks.residual_aftershocks import ResidualAftershocks
from hmtk_ext.recurrence.checks.rows import ALL, CountRow
from hmtk_ext.recurrence.checks.scan import LocalMisfit, places_text
from hmtk_ext.source_model.layer_fit import LayerFit
from hmtk_ext.source_model.model import SourceModel, smoother_in
from hmtk_ext.source_model.smoother_fits import SmootherFits
from oq_sources import HazardResult

# A count that passes says little with fewer events than this.
_TELLING_EVENTS = 10
# In active crust, most of a site's PGA comes from earthquakes within about this distance.
_REACH_KM = 50.0


class Area(NamedTuple):
    """All that lies within a distance of some points."""

    lon: FloatArray
    lat: FloatArray
    radius_km: float

    @classmethod
    def shaken_from(cls, lon: ArrayLike, lat: ArrayLike, radius_km: float = 0.0) -> Self:
        """Where the hazard depends on the earthquakes that come within that radius."""
        return cls(np.atleast_1d(lon), np.atleast_1d(lat), radius_km + _REACH_KM)


@dataclass(frozen=True, eq=False)
class Verdict:
    """A check's result. The fields after the finding count only if it fails."""

    name: str
    passes: bool | None  # None if the check could not be made
    finding: str
    advice: str = ""  # what the failure means for the map, and what to do
    areas: Sequence[Area] = ()  # that it concerns; without any, it concerns the whole map
    is_veiled: bool = False  # the maps mark its sites already

    def outside_km(self, lon: FloatArray, lat: FloatArray) -> FloatArray:
        """How far each place lies beyond the areas. It is negative inside them."""
        outside_km = np.full(lon.size, np.inf if self.areas else -np.inf)
        for area in self.areas:
            chord_km, _ = KDTree(cartesian_km(area.lon, area.lat)).query(cartesian_km(lon, lat))
            outside_km = np.minimum(outside_km, arc_km(chord_km) - area.radius_km)
        return outside_km


def verdicts_on(model: SourceModel) -> list[Verdict]:
    """Those on each layer, and on the forecast."""
    verdicts = []
    for fit in model.fits:
        verdicts += _on_layer(fit, smoother_in(model, fit))
    return [*verdicts, _on_skill(model.fits[0].smoother_fits, model.smoother)]


def _on_layer(fit: LayerFit, smoother: str) -> list[Verdict]:
    verdicts = [
        _on_counts(fit, fit.rate_checks[smoother]),
        _on_places(fit.local_misfits[smoother]),
        _on_peaks(fit.false_peaks[smoother]),
    ]
    if fit.declustered.declusterer:
        verdicts.append(_on_sequences(fit.residual_aftershocks))
    suffix = f", {fit.name}" if fit.name else ""
    return [replace(verdict, name=verdict.name + suffix) for verdict in verdicts]


def _on_counts(fit: LayerFit, rows: Sequence[CountRow]) -> Verdict:
    name = "Rates match the catalogue"
    misfit = worst_misfit(rows)
    row = misfit or _telling_row(rows)
    finding = f"{observed_text(row)}, and the sources expect {expected_text(row)}"
    if not misfit:
        return Verdict(name, True, finding)
    misfits = [row for row in rows if is_misfit(row)]
    advice = (
        f"The hazard may be {_direction(misfits)}. The warning of the rate check names the likely "
        "cause: mend that, and run again"
    )
    check = fit.declustered.rate_check
    zones = {row.zone for row in misfits}
    numbers = [number for number, zone in enumerate(check.zones.names) if zone in zones]
    is_in_zone = np.isin(check.zones.of_cell, numbers) | (ALL in zones)
    grid = check.recurrence.grid
    area = Area.shaken_from(grid.lon[is_in_zone], grid.lat[is_in_zone])
    return Verdict(name, False, finding, advice, [area])


def _on_places(places: Sequence[LocalMisfit]) -> Verdict:
    name = "Rates match at every place"
    if not places:
        return Verdict(name, True, "No place has far more or fewer events than expected")
    advice = (
        f"The hazard may be {_direction(places)} there. Check those events and their completeness, "
        "and design from a study of the site"
    )
    return Verdict(name, False, places_text(places), advice, _around(places))


def _on_peaks(peaks: Sequence[Peak]) -> Verdict:
    name = "Its peaks match the catalogue"
    if not peaks:
        return Verdict(name, True, "None of the highest expects far more events than came there")
    advice = "The hazard is likely to be too high there. See whether the other models have the peak"
    return Verdict(name, False, str(peaks[0]), advice, _around(peaks))


def _on_sequences(sequences: Sequence[ResidualAftershocks]) -> Verdict:
    name = "No long sequence passes for a steady rate"
    if not sequences:
        return Verdict(name, True, "No large earthquake is followed by a clear, lasting rise")
    advice = (
        "If those events are aftershocks, the hazard is too high there. Run again with another "
        "declusterer, and compare"
    )
    return Verdict(name, False, str(sequences[0]), advice, _around(sequences))


def _direction(misfits: Sequence[CountRow | LocalMisfit]) -> str:
    sides = {"too low" if item.observed > item.expected else "too high" for item in misfits}
    return " or ".join(sorted(sides))


def _around(discs: Sequence[LocalMisfit | Peak | ResidualAftershocks]) -> list[Area]:
    return [Area.shaken_from(disc.lon, disc.lat, disc.radius_km) for disc in discs]


def _telling_row(rows: Sequence[CountRow]) -> CountRow:
    """The region's row nearest to damaging earthquakes, among those with enough events."""
    regional = [row for row in rows if row.zone == ALL]
    telling = [row for row in regional if row.observed >= _TELLING_EVENTS]
    return min(telling or regional, key=lambda row: abs(row.min_mag - DAMAGING_MAG))


def _on_skill(fits: SmootherFits, smoother: str) -> Verdict:
    name = "It forecasts later earthquakes"
    skill = fits.describe_skill()
    if not skill or smoother not in skill["models"]:
        return Verdict(name, None, "The model was not scored")
    gain, low, high = skill["models"][smoother]["forward_gain"]
    _, _, highest_ratio = skill["models"][smoother]["ratio_to_best"]
    is_beaten = highest_ratio < 1
    finding = f"Its probability gain over a uniform map is {gain:.2f} ({low:.2f} to {high:.2f})"
    best = skill["best"]
    if best != smoother:
        finding += f"; {best} has {fits.evaluations[best].forward_gain:.2f}"
        finding += ", which is clearly better" if is_beaten else ", which is not clearly better"
    advice = (
        f"Another model forecasts better. Set the map of {best} beside this one"
        if is_beaten
        else "The catalogue does not show that its highs and lows are real. Do not rely on the lows"
    )
    return Verdict(name, bool(low > 1 and not is_beaten), finding, advice)


def on_engine(hazard: HazardResult | None) -> Verdict:
    """That on the calculation."""
    name = "Hazard agrees with the OpenQuake engine"
    if hazard is None:
        return Verdict(name, None, "The hazard step was not run")
    check = hazard.check
    if check is None:
        return Verdict(name, True, "The engine itself computed it")
    finding = (
        f"The maps differ by at most {check.map_difference:.2%} at {check.n_sites} sites, "
        f"and the curves by {check.curve_difference:.2%}"
    )
    advice = 'Do not use these values. Set calculator = "engine" under [hazard], and run again'
    return Verdict(name, check.passes, finding, advice)
