"""What a study's summary and report say of one layer."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hmtk_ext.core import times
from hmtk_ext.declustering.clusters import Clusters
from hmtk_ext.declustering.comparison import Comparison
from hmtk_ext.recurrence.sample import Sample, select_sample
from hmtk_ext.report import catalogue, maps, methods
from hmtk_ext.report.declustering import comparison_figures
from hmtk_ext.report.figure import Figure
from hmtk_ext.report.rate_check import rate_check_figure
from hmtk_ext.report.recurrence import recurrence_figures
from hmtk_ext.smoothing.model import Smoother, diagram_of
from hmtk_ext.source_model.layer_fit import LayerFit
from hmtk_ext.study.files.descriptions import describe_rate_check


@dataclass(frozen=True, eq=False)
class LayerReport:
    """A layer's fit, and the smoother that the recommended model takes from it."""

    fit: LayerFit
    smoother: str

    def describe(self) -> dict[str, Any]:
        """Its events, recurrence, declustering, skill and sources."""
        geometry = self.fit.prepared.geometry
        declusterer = self.fit.declustered.declusterer
        return {
            "selection": {
                "region": str(geometry.grid),
                "cells": len(geometry.grid),
                "spacing_deg": geometry.grid.lon_step_deg,
                **self._sample.describe(),
            },
            "recurrence": self.fit.recurrence_summary.describe()
            | {"max_mag_branches": list(self.fit.prepared.max_mags.items())},
            "declustering": {
                "method": self._declustering_method,
                "settings": declusterer and dataclasses.asdict(declusterer),
                **self._declustering.describe(),
            },
            "skill": self.fit.smoother_fits.describe_skill(),
            "source_settings": dataclasses.asdict(geometry.sources),
        }

    def describe_among_layers(self) -> dict[str, Any]:
        """The same, with what the table of layers shows."""
        layer = self.fit.layers[self.smoother]
        depth_km = layer.depth_km
        if depth_km is None:
            depth_km = np.array([km for _, km in layer.sources.hypo_depths])
        return self.describe() | {
            "events": len(self.fit.prepared.events),
            "default_depths": self.fit.prepared.n_default_depths,
            "method": layer.rates.method,
            "depth_range_km": [float(depth_km.min()), float(depth_km.max())],
            "rate_check": describe_rate_check(self.fit.rate_checks[self.smoother]),
        }

    def evidence_figures(self) -> dict[str, Figure]:
        """Its catalogue, recurrence, declustering and skill, for the report's main sections."""
        events = self._declustering.events
        fits = self.fit.smoother_fits
        figures = {
            "epicentres": catalogue.epicentres(events, bounds=self._sample.grid.bounds),
            "depth_weekday_hour": catalogue.depth_weekday_hour(events),
            **self.recurrence_figures(),
            **comparison_figures(self._declustering),
        }
        skill = fits.describe_skill()
        if skill:
            cut = times.parse_date(skill["cuts"][0])
            figures["splits"] = methods.learning_and_targets(self._sample, cut, skill["target_mag"])
        searches = fits.searches()
        if searches:
            figures["surfaces"] = methods.surfaces(searches)
        return figures

    def diagram_figures(self) -> dict[str, Figure]:
        """How each smoother works on this catalogue."""
        fits = self.fit.smoother_fits
        figures = {}
        for name, rates in fits.rates.items():
            tuned = fits.tuned(name)
            if isinstance(tuned, Smoother) and (diagram := diagram_of(tuned, self._sample, rates)):
                figures[f"{diagram.name}_{name}"] = methods.diagram_figure(diagram)
        return figures

    def recurrence_figures(self) -> dict[str, Figure]:
        """Its completeness and its magnitudes."""
        return recurrence_figures(self.fit.recurrence_summary, self.fit.rate_checks[self.smoother])

    def rate_figures(self) -> dict[str, Figure]:
        """Its rates and their check, for its own section."""
        return {
            "rate_check": rate_check_figure(self.fit.rate_checks),
            "rates": maps.rate_figure({self.fit.name: self.fit.layers[self.smoother].rates}),
        }

    @cached_property
    def _sample(self) -> Sample:
        """The complete events that the smoothers were given."""
        data = self.fit.declustered
        return select_sample(data.events, data.recurrence, data.background)

    @cached_property
    def _declustering(self) -> Comparison:
        """What the declusterer made of the events on the grid."""
        data = self.fit.declustered
        on_grid = data.recurrence.grid.locate(data.events.lon, data.events.lat) >= 0
        clusters = Clusters(
            data.clusters.cluster[on_grid],
            data.clusters.flag[on_grid],
            data.clusters.background[on_grid],
            data.clusters.fitted,
        )
        by_method = {self._declustering_method: clusters}
        table = self.fit.recurrence_summary.completeness
        return Comparison(data.events.select(on_grid), by_method, table, self._sample.end)

    @property
    def _declustering_method(self) -> str:
        declusterer = self.fit.declustered.declusterer
        return declusterer.method if declusterer else "none"
