"""A hazard job in memory: what is written for the engine, and what the tables compute."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from oq_sources._io.gmpe_tree import Gmpes
from oq_sources._io.included_copies import Edits
from oq_sources._model.engine_facts import MAX_BRANCHES
from oq_sources._model.groups import PointGroup
from oq_sources._model.hazard_settings import HazardSettings
from oq_sources._model.logic_tree import LogicTree
from oq_sources._model.magnitudes import bin_centres
from oq_sources._model.point_sources import PointSources, common_edges, gather_sources
from oq_sources._model.site_parameters import DEFAULTS
from oq_sources._model.sites import Sites, all_soil_columns
from oq_sources._model.validate import FloatArray


@dataclass(frozen=True, eq=False)
class SourceBranch:
    """One alternative among a job's sources, which the engine calls a source model.

    Most jobs have only one. ``has_layers`` is false if the rates were given without layers, and
    then the only layer is ``GRIDDED``.
    """

    name: str
    weight: float
    layers: Mapping[str, tuple[PointGroup, ...]]
    has_layers: bool = False
    # The rates of the included sources. By default they are as in their files, with their tree.
    fault_edits: Edits | None = None

    def groups(self) -> Iterator[PointGroup]:
        """Those of all layers."""
        for groups in self.layers.values():
            yield from groups


@dataclass(frozen=True, eq=False, repr=False)
class Job:
    """A classical hazard job in memory, checked and ready to be written or computed.

    Get one from `make_job`, or from a source model of hmtk-ext. `save_job` writes it for the
    OpenQuake engine, and `Engine.compute` gives its hazard.

    Attributes
    ----------
    description
        The job's title.
    branches
        The point sources of each alternative source model, sorted and binned. The items are no
        part of the public interface.
    sites
        Where the hazard is computed, with coordinates rounded as the engine rounds them.
    hazard
        The curves and maps to compute, and the source files to add.
    gmpes
        For each tectonic region that has sources, rows of ground-motion model and weight.
    levels
        For each intensity measure, the levels of its hazard curves.
    law_bin_width
        The width of the bins into which the engine cuts a Gutenberg-Richter law.
    tree
        The alternatives to the job's rates, which are their mean.
    warnings
        Notes on settings that could not be followed exactly.
    """

    MAX_BRANCHES: ClassVar[int] = MAX_BRANCHES

    description: str
    branches: tuple[SourceBranch, ...]
    sites: Sites
    hazard: HazardSettings
    gmpes: Mapping[str, Gmpes]
    levels: Mapping[str, FloatArray]
    law_bin_width: float
    tree: LogicTree | None = None
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        n_points = sum(group.rows.size for branch in self.branches for group in branch.groups())
        return f"Job({self.description!r}, {n_points:,} points, {self.sites.lon.size:,} sites)"

    @cached_property
    def sources(self) -> tuple[PointSources, ...]:
        """Each branch's points, with the places and rates that the engine would read."""
        edges = common_edges([group for branch in self.branches for group in branch.groups()])
        return tuple(gather_sources(branch.layers, edges) for branch in self.branches)

    @cached_property
    def mags(self) -> FloatArray:
        """The centres of the magnitude bins of the point sources."""
        return np.round(bin_centres(self.sources[0].points.mag_edges), 6)

    @cached_property
    def site_parameters(self) -> dict[str, Any]:
        """An array of each parameter of the sites, in hazardlib's types. This imports hazardlib."""
        from openquake.hazardlib.site import site_param_dt

        columns = DEFAULTS | all_soil_columns(self.sites, self.hazard)
        n_sites = self.sites.lon.size
        return {
            name: np.broadcast_to(np.asarray(values).astype(site_param_dt[name]), n_sites)
            for name, values in columns.items()
        }
