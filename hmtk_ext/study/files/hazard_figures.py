"""Which figures of hazard a study's report shows."""

from collections.abc import Mapping

import numpy as np

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.report import hazard, maps, sites
from hmtk_ext.report.figure import Figure
from hmtk_ext.report.labels import chance_in_name, intensity_label
from hmtk_ext.report.layers import shares_figure
from hmtk_ext.study.files.site_titles import detailed_sites, first_map, listed_sites
from hmtk_ext.study.results import StudyResults
from oq_sources import HazardResult

# A figure has room for this many sites. That of the curves adds the highest to the named ones.
_MOST_PANELS = 12


def hazard_figures(results: StudyResults) -> dict[str, Figure]:
    """The smoothers side by side, and the recommended one's uncertainty and shares of layers."""
    hazards = results.hazards
    if not hazards:
        return {}
    recommended = hazards[results.recommended]
    figures = _maps(hazards, results.truth)
    figures |= _curves({results.recommended: recommended, **hazards})
    for name, result in hazards.items():
        is_ensemble = bool(results.models[name].model.rates.branches)
        if result.quantile_maps and (name == results.recommended or is_ensemble):
            figures[f"tree_{name}"] = _percentile_maps(name, result)
            figures |= _site_details(result)
    if recommended.shares:
        figures["shares"] = shares_figure(maps.Places.of(recommended), recommended.shares)
    return figures


def _maps(hazards: Mapping[str, HazardResult], truth: HazardResult | None) -> dict[str, Figure]:
    """Every map, with a panel for each smoother; and how the first map differs among them."""
    first = next(iter(hazards.values()))
    places = maps.Places.of(first)
    years = first.investigation_years
    shown = {**hazards, "synthetic truth": truth} if truth else hazards
    figures = {}
    for imt in first.maps:
        for column, poe in enumerate(first.poes):
            panels = {name: result.maps[imt][:, column] for name, result in shown.items()}
            name = f"hazard_{imt}_{chance_in_name(poe, years)}"
            if name in figures:  # two probabilities of nearly one return period
                name = f"hazard_{imt}_{poe!r}"
            figures[name] = maps.hazard_figure(places, panels, imt, poe, years)
            figures[name].set_label(_peaks_text(panels, imt))
    if len(hazards) > 1:
        panels = {name: first_map(result) for name, result in hazards.items()}
        figures["differences"] = hazard.differences(places, panels, next(iter(first.maps)))
    return figures


def _peaks_text(by_model: Mapping[str, FloatArray], imt: str) -> str:
    peaks = sorted(values.max() for values in by_model.values())
    if len(peaks) == 1:
        return f"The highest {intensity_label(imt)} is {peaks[0]:.3g}."
    return f"The highest {intensity_label(imt)} is {peaks[0]:.3g} to {peaks[-1]:.3g}, by model."


def _curves(hazards: Mapping[str, HazardResult]) -> dict[str, Figure]:
    """Each smoother's curves at a few sites, with the band of the one that comes first."""
    first = next(iter(hazards.values()))
    titles = listed_sites(first, _MOST_PANELS - 1)
    figures = {}
    for imt, levels in first.levels.items():
        means = {}
        bands = {}
        for site, title in titles.items():
            means[title] = {name: result.curves[imt][site] for name, result in hazards.items()}
            bands[title] = {
                quantile: curves[imt][site] for quantile, curves in first.quantile_curves.items()
            }
        years = first.investigation_years
        figures[f"curves_{imt}"] = hazard.curves(means, levels, imt, first.poes, years, bands)
    return figures


def _percentile_maps(name: str, result: HazardResult) -> Figure:
    """The first map at the lowest, the middle and the highest quantile of the logic tree."""
    quantiles = sorted(result.quantile_maps)
    imt = next(iter(result.maps))
    panels = {
        f"{name}, {100 * quantile:g}th percentile": result.quantile_maps[quantile][imt][:, 0]
        for quantile in (quantiles[0], quantiles[len(quantiles) // 2], quantiles[-1])
    }
    years = result.investigation_years
    figure = maps.hazard_figure(maps.Places.of(result), panels, imt, result.poes[0], years)
    low, high = (result.quantile_maps[quantiles[end]][imt][:, 0] for end in (0, -1))
    if quantiles[1:] and low.any():
        factor = np.median(high[low > 0] / low[low > 0])
        figure.set_label(f"At a typical site, the band spans a factor of {factor:.1f}.")
    return figure


def _site_details(result: HazardResult) -> dict[str, Figure]:
    """Rankings of the uncertainties, spectra and disaggregations, at the sites that have them."""
    titles = detailed_sites(result)
    details = {titles[detail.site]: detail for detail in result.details[:_MOST_PANELS]}
    ranked = {title: detail for title, detail in details.items() if detail.ranking}
    with_spectra = {title: detail for title, detail in details.items() if len(detail.periods_s) > 1}
    disaggregated = {title: detail for title, detail in details.items() if detail.disaggregations}
    figures = {}
    if ranked:
        means = {title: float(first_map(result)[detail.site]) for title, detail in ranked.items()}
        figures["ranking"] = sites.rankings(ranked, means)
    if with_spectra:
        figures["spectra"] = sites.spectra(with_spectra, result.poes, result.investigation_years)
    conditional = {title: item for title, item in with_spectra.items() if item.conditional_spectra}
    if conditional:
        figures["conditional_spectra"] = sites.conditional_spectra(conditional, result.poes[0])
    if disaggregated:
        figures["disaggregation"] = sites.disaggregations(disaggregated, result.investigation_years)
    return figures
