"""All that decides a source model, beside its events."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from hmtk_ext.core.errors import InputError, check_choice, check_positive
from hmtk_ext.core.grid import Grid
from hmtk_ext.declustering.clusters import Declusterer
from hmtk_ext.declustering.gardner_knopoff import GardnerKnopoff
from hmtk_ext.evaluation.ensemble import Ensemble
from hmtk_ext.faults.model import FAULTS
from hmtk_ext.faults.settings import FaultSettings
from hmtk_ext.recurrence.checks.rows import ALL
from hmtk_ext.recurrence.settings import FIT, Recurrence, as_recurrence
from hmtk_ext.smoothing.pooled import Pooled
from hmtk_ext.source_model.candidates import CandidatesLike, SkillSettings, as_candidates
from hmtk_ext.source_model.tree_settings import TreeSettings
from hmtk_ext.tectonics.rules import EventRule
from oq_sources import SourceSettings

# The settings of a layer's sources that its events can decide.
FROM_EVENTS = ("hypo_depths", "upper_depth_km", "lower_depth_km", "nodal_planes")
# Results use these beside the names of the layers.
_RESERVED_NAMES = (ALL, FAULTS)


@dataclass(frozen=True, kw_only=True)
class LayerSettings:
    """One kind of earthquake in a source model, such as those of the crust or of a slab.

    Parameters
    ----------
    name
        A name that no other layer has. A model's only layer needs none.
    rules
        The layer takes each event that meets one of these. Without any, it takes what the other
        layers leave.
    recurrence
        Completeness, b-value and Mmax. By default they are fitted.
    declusterer
        The method that finds the independent events, or ``None`` to count all.
    smoothers
        A smoother or a `Candidate`, a list of them, or a mapping of them by name. All are fitted
        and compared. The model takes the first `Pooled` one, or else the best forecaster. A layer
        with the same names as the first layer follows its choice. The default is `Pooled` with
        its ``local_correction``, untuned.
    skill
        The forward test that tunes and compares them.
    sources
        The smallest magnitude, depths, mechanisms and tectonic region of the point sources.
    from_events
        The settings of ``sources`` to replace by estimates from the layer's events: any of
        ``"hypo_depths"``, ``"upper_depth_km"``, ``"lower_depth_km"`` and ``"nodal_planes"``.
    depths_by_cell
        Whether each cell gets its own depth, from the events near it or from a rule's slab. This
        needs ``"hypo_depths"`` in ``from_events``.
    tree
        The layer's branches in the logic tree.
    """

    name: str = ""
    rules: Sequence[EventRule] = ()
    recurrence: Recurrence = field(default_factory=lambda: Recurrence(FIT, FIT))
    declusterer: Declusterer | None = field(default_factory=GardnerKnopoff)
    smoothers: CandidatesLike = field(default_factory=lambda: Pooled(local_correction=True))
    skill: SkillSettings = field(default_factory=SkillSettings)
    sources: SourceSettings = field(default_factory=SourceSettings)
    from_events: Sequence[str] = ()
    depths_by_cell: bool = False
    tree: TreeSettings = field(default_factory=TreeSettings)

    def __post_init__(self) -> None:
        object.__setattr__(self, "rules", _several("rules", self.rules, EventRule))
        object.__setattr__(self, "from_events", _several("from_events", self.from_events, str))
        object.__setattr__(self, "recurrence", as_recurrence(self.recurrence))
        object.__setattr__(self, "smoothers", as_candidates(self.smoothers))
        _check_kind("skill", self.skill, SkillSettings)
        _check_kind("sources", self.sources, SourceSettings)
        _check_kind("tree", self.tree, TreeSettings)
        if self.declusterer is not None:
            _check_kind("declusterer", self.declusterer, Declusterer)
        for name in self.from_events:
            check_choice("setting in from_events", name, FROM_EVENTS)
        if self.depths_by_cell and "hypo_depths" not in self.from_events:
            raise InputError("depths_by_cell replaces hypo_depths; add that to from_events")
        self._check_tree()

    def _check_tree(self) -> None:
        """Refuse stated branches that the layer's other settings contradict."""
        candidates = as_candidates(self.smoothers)
        for name in self.tree.patterns or ():
            check_choice("model in patterns", name, candidates)
            if isinstance(candidates[name].settings, Ensemble):
                raise InputError(
                    f"patterns names the ensemble '{name}', which has its own branches"
                )
        has_max_mag = isinstance(self.recurrence.max_mag, int | float) or self.sources.max_mag
        if self.tree.max_mags and has_max_mag:
            raise InputError(
                "max_mags replaces max_mag; remove that from [recurrence] and [sources]"
            )


@dataclass(frozen=True)
class ModelSettings:
    """The settings of a source model, for `build_model`.

    Parameters
    ----------
    grid
        The region, and its cells. A layer takes those where its rules could take an event.
    layers
        One layer, or several whose hazards add up.
    faults
        The faults and megathrusts to add.
    split_km
        The spacing of the points into which active cells are divided; see `point_rates`.
    independent_layers
        Whether each layer's branches are independent of the others'. A balanced sample of 96 then
        stands for their combinations, if these are more.

    Notes
    -----
    Otherwise the layers' branches of rate, b-value, pattern and declusterer move together, under
    the labels and weights of the first layer. So each layer needs as many branches of
    ``rate_and_b`` and of ``local_rate``, and any weights that it states must be the same. The
    branches of Mmax are each layer's own.

    Examples
    --------
    >>> import hmtk_ext as hx
    >>> from oq_sources import SourceSettings
    >>> slab = hx.LayerSettings(
    ...     name="slab",
    ...     rules=[hx.EventRule(min_depth_km=60)],
    ...     sources=SourceSettings(tectonic_region="Subduction IntraSlab"),
    ...     from_events=["hypo_depths", "upper_depth_km", "lower_depth_km"],
    ... )
    >>> grid = hx.Grid(128, 148, 30, 46, 0.1)
    >>> settings = hx.ModelSettings(grid, [hx.LayerSettings(name="crust"), slab])
    """

    grid: Grid
    layers: Sequence[LayerSettings] = field(default_factory=lambda: (LayerSettings(),))
    faults: FaultSettings = field(default_factory=FaultSettings)
    split_km: float | None = None
    independent_layers: bool = False

    def __post_init__(self) -> None:
        _check_kind("grid", self.grid, Grid)
        _check_kind("faults", self.faults, FaultSettings)
        object.__setattr__(self, "layers", _several("layers", self.layers, LayerSettings))
        if self.split_km is not None:
            check_positive("split_km", self.split_km)
        if not self.layers:
            raise InputError("a source model needs at least one layer")
        self._check_names()
        without_rules = [layer.name for layer in self.layers if not layer.rules]
        if len(without_rules) > 1:
            raise InputError(
                f"layers: '{without_rules[0]}' and '{without_rules[1]}' overlap, since a layer "
                "without rules for its events takes all that the others leave"
            )
        regions = [layer.sources.tectonic_region for layer in self.layers]
        if self.faults.traces and not any(map(is_crust, regions)):
            raise InputError("the traces of faults need a layer of crust, for its ground motion")
        for layer in () if self.independent_layers else self.layers[1:]:
            _check_shared_weights(self.layers[0].tree, layer)

    def _check_names(self) -> None:
        names = [layer.name.lower() for layer in self.layers]
        if len(names) > 1 and ("" in names or len(set(names)) < len(names)):
            raise InputError("give each of the layers a name of its own")
        for layer in self.layers:
            if layer.name.lower() in _RESERVED_NAMES:
                raise InputError(f"the name '{layer.name}' is used by the results; choose another")


def is_crust(tectonic_region: str) -> bool:
    """As far as its name tells."""
    words = ("subduction", "interface", "slab", "deep")
    return not any(word in tectonic_region.lower() for word in words)


def interface_region(layers: Sequence[LayerSettings]) -> str:
    """The tectonic region of megathrusts: that of an interface layer, or else the usual one."""
    regions = (layer.sources.tectonic_region for layer in layers)
    return next((name for name in regions if "interface" in name.lower()), "Subduction Interface")


def takes_kinds(layers: Sequence[LayerSettings]) -> bool:
    """Whether any of them picks its events by the maps of the Earth."""
    return any(rule.kind for layer in layers for rule in layer.rules)


def _check_shared_weights(first: TreeSettings, layer: LayerSettings) -> None:
    """Under the first layer's weights, other weights would no longer give the layer's mean."""
    wanted = _shared_weights(first)
    for key, weights in _shared_weights(layer.tree).items():
        if weights is not None and weights != wanted[key]:
            raise InputError(
                f"layer '{layer.name}': its branches of {key} move with those of the first layer; "
                "give both as many, with the same weights"
            )


def _shared_weights(tree: TreeSettings) -> dict[str, Any]:
    """For each key, the stated weights or number of branches, or ``None``."""
    rate_and_b: Any = tree.rate_and_b
    if not isinstance(rate_and_b, int):
        rate_and_b = [weight for _, _, weight in rate_and_b]
    return {
        "rate_and_b": rate_and_b,
        "local_rate": tree.local_rate,
        "patterns": tree.patterns,
        "declusterers": tree.declusterers and [weight for _, weight in tree.declusterers],
    }


def _several(name: str, given: Any, kind: type) -> tuple[Any, ...]:
    """A tuple of the given kind, from a list of them or from one alone."""
    items = tuple(given) if isinstance(given, list | tuple) else (given,)
    for item in items:
        _check_kind(f"each of {name}", item, kind)
    return items


def _check_kind(name: str, given: Any, kind: type) -> None:
    if not isinstance(given, kind):
        raise InputError(f"{name} must be {kind.__name__}, got {type(given).__name__}")
