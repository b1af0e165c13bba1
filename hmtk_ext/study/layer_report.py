"""What a study's summary and report say of each layer."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hmtk_ext.core import times
from hmtk_ext.declustering.clusters import Clusters
from hmtk_ext.declustering.comparison import Comparison
from hmtk_ext.recurrence.checks.misfits import is_misfit
from hmtk_ext.recurrence.checks.rows import ALL, CountRow
from hmtk_ext.recurrence.sample import Sample, select_sample
from hmtk_ext.report import catalogue, maps, methods
from hmtk_ext.report.declustering import comparison_figures
from hmtk_ext.report.figure import Figure
from hmtk_ext.report.rate_check import rate_check_figure
from hmtk_ext.report.recurrence import recurrence_figures
from hmtk_ext.smoothing.model import Smoother, diagram_of
from hmtk_ext.study.layers import Layer
from hmtk_ext.study.modelling import Modelled


def describe_check(rows: list[CountRow]) -> dict[str, Any]:
    return {
        "passes": not any(map(is_misfit, rows)),
        "rows": [vars(row) for row in rows if row.zone == ALL],
    }


@dataclass(frozen=True, eq=False)
class LayerResults:
    layer: Layer
    modelled: Modelled
    checks: Mapping[str, list[CountRow]]  # by the study's models

    @cached_property
    def sample(self) -> Sample:
        found = self.modelled
        return select_sample(
            self.layer.events, found.estimate.recurrence, found.clusters.background
        )

    @cached_property
    def comparison(self) -> Comparison:
        study, events, clusters = self.layer.study, self.layer.events, self.modelled.clusters
        here = study.grid.locate(events.lon, events.lat) >= 0
        own = Clusters(
            clusters.cluster[here], clusters.flag[here], clusters.background[here], clusters.fitted
        )
        table = self.modelled.estimate.completeness
        return Comparison(events.select(here), {self._method: own}, table, self.sample.end)

    @property
    def _method(self) -> str:
        return self.layer.study.declusterer.method if self.layer.study.declusterer else "none"

    def describe(self) -> dict[str, Any]:
        study = self.layer.study
        return {
            "selection": {
                "region": str(study.grid),
                "cells": len(study.grid),
                "spacing_deg": study.grid.lon_step_deg,
                **self.sample.describe(),
            },
            "recurrence": self.modelled.estimate.describe(),
            "declustering": {
                "method": self._method,
                "settings": study.declusterer and dataclasses.asdict(study.declusterer),
                **self.comparison.describe(),
            },
            "skill": self.modelled.fitted.describe_skill(),
            "source_settings": dataclasses.asdict(study.sources),
        }

    def describe_beside_others(self, recommended: str) -> dict[str, Any]:
        layer, rates = self.layer, self.modelled.trees[self.modelled.recommended].mean
        depths = [km for _, km in layer.study.sources.hypo_depths]
        depth_km = np.array(depths) if layer.depth_km is None else layer.depth_km
        return self.describe() | {
            "events": len(layer.events),
            "default_depths": layer.default_depths,
            "method": rates.method,
            "depth_range_km": [float(depth_km.min()), float(depth_km.max())],
            "rate_check": describe_check(self.checks[recommended]),
        }

    def figures(self, recommended: str) -> dict[str, Figure]:
        """Of the first layer, which the report shows in full."""
        events, fitted, study = self.comparison.events, self.modelled.fitted, self.layer.study
        figures = {
            "epicentres": catalogue.epicentres(events, bounds=study.grid.bounds),
            "depth_weekday_hour": catalogue.depth_weekday_hour(events),
            **recurrence_figures(self.modelled.estimate, self.checks[recommended]),
            **comparison_figures(self.comparison),
        }
        for name, rates in fitted.rates.items():
            model = fitted.settings(name, study.models)
            if isinstance(model, Smoother) and (diagram := diagram_of(model, self.sample, rates)):
                figures[f"{diagram.name}_{name}"] = methods.diagram_figure(diagram)
        if skill := fitted.describe_skill():
            cut = times.parse_date(skill["cuts"][0])
            figures["splits"] = methods.learning_and_targets(self.sample, cut, skill["target_mag"])
        if searches := fitted.searches():
            figures["surfaces"] = methods.surfaces(searches)
        return figures

    def own_figures(self, recommended: str, is_first: bool) -> dict[str, Figure]:
        """Those of the layer's own section."""
        found, checks = self.modelled, self.checks
        if found.trees.keys() != checks.keys():
            checks = {found.recommended: next(iter(checks.values()))}
        return {
            "rate_check": rate_check_figure(checks),
            "rates": maps.rate_figure({self.layer.name: found.trees[found.recommended].mean}),
            **({} if is_first else recurrence_figures(found.estimate, self.checks[recommended])),
        }
