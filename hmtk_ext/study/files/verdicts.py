"""What a reviewer would check of the recommended model, each with its verdict."""

from collections.abc import Sequence
from dataclasses import dataclass

from hmtk_ext.core.magnitudes import DAMAGING_MAG
from hmtk_ext.recurrence.checks.misfits import expected_text, observed_text, worst_misfit
from hmtk_ext.recurrence.checks.rows import ALL, CountRow
from hmtk_ext.recurrence.checks.scan import places_text
from hmtk_ext.source_model.layer_fit import LayerFit
from hmtk_ext.source_model.model import SourceModel, smoother_in
from hmtk_ext.source_model.smoother_fits import SmootherFits
from oq_sources import HazardResult

# A count that passes says little with fewer events than this.
_TELLING_EVENTS = 10


@dataclass(frozen=True)
class Verdict:
    """One of the ``checks`` of ``summary.json``."""

    name: str
    passes: bool | None  # None if the check could not be made
    finding: str


def verdicts_on(model: SourceModel) -> list[Verdict]:
    """Those on each layer, and on the forecast."""
    verdicts = []
    for fit in model.fits:
        verdicts += _on_layer(fit, smoother_in(model, fit))
    return [*verdicts, _on_skill(model.fits[0].smoother_fits, model.smoother)]


def _on_layer(fit: LayerFit, smoother: str) -> list[Verdict]:
    suffix = f", {fit.name}" if fit.name else ""
    rows = fit.rate_checks[smoother]
    misfit = worst_misfit(rows)
    row = misfit or _telling_row(rows)
    counts = f"{observed_text(row)}, and the sources expect {expected_text(row)}"
    verdicts = [Verdict(f"Rates match the catalogue{suffix}", misfit is None, counts)]

    places = fit.local_misfits[smoother]
    finding = (
        places_text(places) if places else "No place has far more or fewer events than expected"
    )
    verdicts.append(Verdict(f"Rates match at every place{suffix}", not places, finding))

    peaks = fit.false_peaks[smoother]
    finding = (
        str(peaks[0]) if peaks else "None of the highest expects far more events than came there"
    )
    verdicts.append(Verdict(f"Its peaks match the catalogue{suffix}", not peaks, finding))

    if fit.declustered.declusterer:
        name = f"No long sequence passes for a steady rate{suffix}"
        sequences = fit.residual_aftershocks
        none = "No large earthquake is followed by a clear, lasting rise"
        verdicts.append(Verdict(name, not sequences, str(sequences[0]) if sequences else none))
    return verdicts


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
    return Verdict(name, bool(low > 1 and not is_beaten), finding)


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
    return Verdict(name, check.passes, finding)
