"""Which figures of hazard a study's report shows."""

from collections.abc import Mapping

from hmtk_ext.report import hazard, maps, sites
from hmtk_ext.report.figure import Figure
from hmtk_ext.study import steps
from oq_sources import HazardResult

_MAX_CURVES, _MAX_DETAILS = 11, 12


def titled_sites(result: HazardResult, most: int) -> dict[int, str]:
    """The first named sites, and the one where the first map is highest on land."""
    highest = steps.highest_site(result)
    titles = dict(list(steps.named_sites(result).items())[:most])
    titles.setdefault(highest, steps.highest_title(result, highest))
    return titles


def comparisons(
    results: Mapping[str, HazardResult], recommended: str, truth: HazardResult | None
) -> dict[str, Figure]:
    first, figures = results[recommended], {}
    places, years = maps.Places.sites(first.lon, first.lat, first.names), first.investigation_years
    shown = {**results, **({"synthetic truth": truth} if truth else {})}
    for imt in first.maps:
        for column, poe in enumerate(first.poes):
            layers = {name: result.maps[imt][:, column] for name, result in shown.items()}
            figures[f"hazard_{imt}_{poe:g}"] = maps.hazard_figure(places, layers, imt, poe, years)
    imt = next(iter(first.maps))
    if len(results) > 1:
        layers = {name: result.maps[imt][:, 0] for name, result in results.items()}
        figures["differences"] = hazard.differences(places, layers, imt)
    titles = titled_sites(first, _MAX_CURVES)
    ordered = {recommended: first, **results}
    for imt, levels in first.levels.items():
        by_site = {
            title: {name: result.curves[imt][site] for name, result in ordered.items()}
            for site, title in titles.items()
        }
        bands = {
            title: {quantile: own[imt][site] for quantile, own in first.quantile_curves.items()}
            for site, title in titles.items()
        }
        figures[f"curves_{imt}"] = hazard.curves(by_site, levels, imt, first.poes, years, bands)
    return figures


def doubts(name: str, result: HazardResult) -> dict[str, Figure]:
    """Of one model's logic tree."""
    if not (quantiles := sorted(result.quantile_maps)):
        return {}
    imt, years = next(iter(result.maps)), result.investigation_years
    layers = {
        f"{100 * q:g}th percentile": result.quantile_maps[q][imt][:, 0]
        for q in (quantiles[0], quantiles[len(quantiles) // 2], quantiles[-1])
    }
    places = maps.Places.sites(result.lon, result.lat, result.names)
    title = f"Logic tree of {name}"
    figures = {
        f"tree_{name}": maps.hazard_figure(places, layers, imt, result.poes[0], years, title)
    }
    titles = steps.detail_titles(result)
    details = {titles[own.site]: own for own in result.details[:_MAX_DETAILS]}
    if chosen := {title: own for title, own in details.items() if own.ranking}:
        means = {title: float(result.maps[imt][own.site, 0]) for title, own in chosen.items()}
        figures["ranking"] = sites.rankings(chosen, means)
    if chosen := {title: own for title, own in details.items() if len(own.periods_s) > 1}:
        figures["spectra"] = sites.spectra(chosen, result.poes, years)
    if chosen := {title: own for title, own in details.items() if own.disaggregations}:
        figures["disaggregation"] = sites.disaggregations(chosen, years)
    return figures
