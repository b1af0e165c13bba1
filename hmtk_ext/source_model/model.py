"""The source model, which is built once and which everything else reads."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING

import oq_sources
from hmtk_ext.core.arrays import BoolArray
from hmtk_ext.core.errors import check_choice
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.faults.model import Faults
from hmtk_ext.flaws.find import Flaw
from hmtk_ext.recurrence.checks.rows import ALL, CountRow, summed_rows
from hmtk_ext.recurrence.checks.scan import LocalMisfit
from hmtk_ext.source_model.coverage import coverage_at
from hmtk_ext.source_model.joined import joint_tree, summed_rates
from hmtk_ext.source_model.layer import SourceLayer, layer_points
from hmtk_ext.source_model.layer_fit import LayerFit
from hmtk_ext.source_model.settings import interface_region
from oq_sources import HazardSettings, Job, LogicTree, PointRates, Sites

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class SourceModel:
    """Gridded sources in any number of layers, with faults and a logic tree over them all.

    `build_model` makes one. Give it to `compute_hazard`, or get its `job` for the engine.

    Attributes
    ----------
    smoother
        The name of the smoother that gives the pattern. A layer with other smoothers than the
        first layer's has the one that it recommends.
    grid
        The cells of the whole region.
    split_km, independent_layers
        Those of the settings.
    flaws
        Those of the catalogue, as `find_flaws` gives them.
    faults, fits
        The sources that are not points, and each layer's fit. What they hold is no part of the
        public interface.
    """

    smoother: str
    grid: Grid
    split_km: float | None
    faults: Faults
    fits: tuple[LayerFit, ...]
    independent_layers: bool = False
    flaws: tuple[Flaw, ...] = ()

    def __repr__(self) -> str:
        return (
            f"SourceModel({self.smoother}, layers: {len(self.fits)}, "
            f"faults: {len(self.faults.sources)}, branches: {self.logic_tree.n_branches})"
        )

    @property
    def layers(self) -> tuple[SourceLayer, ...]:
        """The gridded sources, layer by layer."""
        return tuple(fit.layers[smoother_in(self, fit)] for fit in self.fits)

    @cached_property
    def rates(self) -> RateGrid:
        """The mean annual rates of all layers together, without the faults."""
        if not has_named_layers(self):
            return self.layers[0].rates
        return summed_rates([layer.rates for layer in self.layers], self.grid)

    @cached_property
    def logic_tree(self) -> LogicTree:
        """The alternatives to the mean rates, as factors on those of each layer and the faults."""
        return joint_tree(self.layers, self.faults, self.independent_layers)

    @property
    def smoothers(self) -> tuple[str, ...]:
        """The names of the smoothers that were compared, for `with_smoother`."""
        return tuple(self.fits[0].layers)

    def with_smoother(self, name: str) -> "SourceModel":
        """The model that another of the compared smoothers gives. Nothing is fitted again.

        Parameters
        ----------
        name
            One of ``smoothers``.

        Returns
        -------
        SourceModel
            A layer has branches of pattern and declusterer only with the smoother that it
            recommends, or with an ensemble.
        """
        check_choice("smoother", name, self.smoothers)
        return replace(self, smoother=name)

    def rate_check(self) -> "pd.DataFrame":
        """The events seen and expected, by layer, zone and magnitude, as ``rate_check.csv`` has."""
        import pandas as pd

        rows = regional_rate_check(self)
        if has_named_layers(self):
            rows = rows + [row for of_layer in layer_rate_checks(self) for row in of_layer]
        return pd.DataFrame(map(vars, rows))

    def local_misfits(self) -> "pd.DataFrame":
        """The places whose counts the model does not explain, as ``rate_check_places.csv`` has."""
        import pandas as pd

        rows = [
            {"layer": fit.name or ALL, **vars(misfit)}
            for fit in self.fits
            for misfit in fit.local_misfits[smoother_in(self, fit)]
        ]
        return pd.DataFrame(rows, columns=["layer", *(field.name for field in fields(LocalMisfit))])

    def covers(self, sites: Sites) -> BoolArray:
        """Tell where the catalogue holds the earthquakes that govern the hazard.

        A site is not covered if it lies beyond the catalogue's edge, or if the earthquakes of
        Global CMT that the catalogue lacks would give it more hazard than the model does.

        Parameters
        ----------
        sites
            The places to judge.

        Returns
        -------
        numpy.ndarray
            False where the map is likely to be too low.
        """
        return coverage_at(self.fits, sites.lon, sites.lat).is_covered

    def job(
        self, sites: Sites, hazard: HazardSettings, description: str = "Hazard from a source model"
    ) -> Job:
        """Make the hazard job of this model, with its faults and its logic tree.

        Parameters
        ----------
        sites
            Where the hazard is computed.
        hazard
            The curves and maps to compute. Its ``gmpes`` are for the first layer's tectonic region,
            and every other region needs rows in ``gmpes_by_region``. A study also sets
            ``use_rates``, so that the mean hazard is the mean of the whole tree.
        description
            The job's title.

        Returns
        -------
        oq_sources.Job
            For ``oq_sources.save_job`` to write, or ``oq_sources.Engine`` to compute.
        """
        hazard = job_hazard(self, hazard)
        if sites.covered is None:
            sites = replace(sites, covered=self.covers(sites))
        points = model_points(self, hazard)
        sources = self.layers[0].sources
        tree = tree_for(self, hazard)
        return oq_sources.make_job(points, sites, sources, hazard, description, tree=tree)


def job_hazard(model: SourceModel, hazard: HazardSettings) -> HazardSettings:
    """The settings with the model's faults."""
    hazard = model.faults.in_job(hazard)
    region = interface_region([fit.prepared.settings for fit in model.fits])
    in_use = {source.tectonic_region for source in model.faults.sources}
    in_use |= {layer.sources.tectonic_region for layer in model.layers}
    if region in in_use or not model.faults.settings.megathrusts:
        return hazard
    # A warning has said why no megathrust could be built. The rest of the study still runs.
    return replace(
        hazard,
        gmpes_by_region=tuple(row for row in hazard.gmpes_by_region if row[0] != region),
        gmpes_by_period=tuple(row for row in hazard.gmpes_by_period if row[1] != region),
        max_distance_by_region=tuple(
            row for row in hazard.max_distance_by_region if row[0] != region
        ),
    )


def has_named_layers(model: SourceModel) -> bool:
    """False for a single layer without a name, of which files and reports then say nothing."""
    return bool(model.fits[0].name)


def smoother_in(model: SourceModel, fit: LayerFit) -> str:
    """The smoother that one of the model's layers takes."""
    is_compared = fit.layers.keys() == set(model.smoothers)
    return model.smoother if is_compared else fit.choice.recommended


def layer_rate_checks(model: SourceModel) -> list[list[CountRow]]:
    """The rows of the rate check, layer by layer."""
    return [fit.rate_checks[smoother_in(model, fit)] for fit in model.fits]


def regional_rate_check(model: SourceModel) -> list[CountRow]:
    """The rows of the rate check for all layers together."""
    by_layer = layer_rate_checks(model)
    return summed_rows(by_layer) if has_named_layers(model) else by_layer[0]


def model_points(model: SourceModel, hazard: HazardSettings) -> PointRates | list[oq_sources.Layer]:
    """The model's cells as points, in the form that ``oq_sources`` takes."""
    if not has_named_layers(model):
        return layer_points(model.layers[0], hazard, model.split_km)
    return [
        oq_sources.Layer(layer.name, layer_points(layer, hazard, model.split_km), layer.sources)
        for layer in model.layers
    ]


def tree_for(model: SourceModel, hazard: HazardSettings) -> LogicTree:
    """The model's logic tree, with the quantiles that the hazard settings ask for, if any."""
    return replace(model.logic_tree, quantiles=hazard.quantiles or model.logic_tree.quantiles)
