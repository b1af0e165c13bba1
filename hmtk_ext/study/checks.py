"""What a reviewer would check of the recommended model, each with its verdict."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hmtk_ext.recurrence.checks.misfits import is_misfit
from hmtk_ext.recurrence.checks.rows import ALL
from hmtk_ext.study.layer_report import LayerResults
from oq_sources import HazardResult


@dataclass(frozen=True)
class Check:
    name: str
    passes: bool | None  # None if it could not be made
    finding: str


def checks_of(
    layers: Sequence[LayerResults], name: str, hazard: HazardResult | None
) -> list[Check]:
    found = [check for layer in layers for check in _of_layer(layer, name)]
    return [*found, _skill(layers[0].modelled.fitted.describe_skill(), name), _engine(hazard)]


def _of_layer(layer: LayerResults, name: str) -> Iterator[Check]:
    suffix, rows = f", {layer.layer.name}" * bool(layer.layer.name), layer.checks[name]
    misfits, whole = [r for r in rows if is_misfit(r)], [r for r in rows if r.zone == ALL]
    row = min(
        misfits,
        key=lambda row: (row.zone != ALL, row.p_value),
        default=min(whole, key=lambda row: (row.observed < 10, abs(row.min_mag - 5))),
    )
    where = "" if row.zone == ALL else f" in '{row.zone}'"
    yield Check(
        f"Rates match the catalogue{suffix}",
        not misfits,
        f"{row.observed:.0f} events of M ≥ {row.min_mag:g} came{where} in the complete years, "
        f"and the sources expect {row.expected:.{0 if row.expected > 20 else 1}f}",
    )
    peaks = layer.modelled.false_peaks
    yield Check(
        f"Its peaks match the catalogue{suffix}",
        not peaks,
        str(peaks[0]) if peaks else "None of the highest expects far more events than came there",
    )
    if layer.layer.study.declusterer:
        lasting = layer.modelled.lasting
        yield Check(
            f"No long sequence passes for a steady rate{suffix}",
            not lasting,
            str(lasting[0])
            if lasting
            else "No large earthquake is followed by a clear, lasting rise",
        )


def _skill(skill: Mapping[str, Any] | None, name: str) -> Check:
    title = "It forecasts later earthquakes"
    if not skill or name not in skill["models"]:
        return Check(title, None, "The model was not scored")
    (gain, low, high), ratio = (skill["models"][name][k] for k in ("forward_gain", "ratio_to_best"))
    text = f"Its probability gain over a uniform map is {gain:.2f} ({low:.2f} to {high:.2f})"
    if (best := skill["best"]) != name:
        text += f"; {best} has {skill['models'][best]['forward_gain'][0]:.2f}"
        text += ", which is clearly better" if ratio[2] < 1 else ", which is not clearly better"
    return Check(title, bool(low > 1 and not ratio[2] < 1), text)


def _engine(hazard: HazardResult | None) -> Check:
    title = "Hazard agrees with the OpenQuake engine"
    if hazard is None:
        return Check(title, None, "The hazard step was not run")
    if not (check := hazard.check):
        return Check(title, True, "The engine itself computed it")
    text = f"The maps differ by at most {check.map_difference:.2%} at {check.n_sites} sites"
    return Check(title, check.passes, f"{text}, and the curves by {check.curve_difference:.2%}")
