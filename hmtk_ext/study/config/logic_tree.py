"""A study's ``[logic_tree]``. docs/logic-tree.md describes each key."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from hmtk_ext.core.errors import InputError, check_range
from hmtk_ext.declustering.clusters import Declusterer
from hmtk_ext.source_model.tree_settings import TreeSettings
from hmtk_ext.study.config.methods import make_declusterer


@dataclass(frozen=True)
class TreeOutputs:
    """The keys that say what is computed and written of the tree, and leave it as it is."""

    periods_s: tuple[float, ...] | None = None
    detailed_sites: int = 20
    engine_sites: Literal["auto", "all", "none"] = "auto"
    conditioning_periods_s: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        check_range("detailed_sites", self.detailed_sites, 0)
        for name in ("periods_s", "conditioning_periods_s"):
            for period_s in getattr(self, name) or ():
                check_range(f"a period in {name}", period_s, 0, 100)


@dataclass(frozen=True)
class TreeSection(TreeOutputs):
    """All its keys. What is left at ``None`` comes from the data."""

    rate_and_b: int | tuple[tuple[float, float, float], ...] = TreeSettings.rate_and_b
    local_rate: int = TreeSettings.local_rate
    max_mags: tuple[tuple[float, float], ...] | None = None
    patterns: Mapping[str, float] | None = None
    declusterers: tuple[Mapping[str, Any], ...] | None = None
    independent_layers: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self.branches()  # which checks them

    def outputs(self) -> TreeOutputs:
        """The keys that are about results."""
        return TreeOutputs(
            self.periods_s, self.detailed_sites, self.engine_sites, self.conditioning_periods_s
        )

    def branches(self) -> TreeSettings:
        """The keys that are about branches."""
        declusterers = None
        if self.declusterers is not None:
            declusterers = tuple(map(_weighted_declusterer, self.declusterers))
        return TreeSettings(
            rate_and_b=self.rate_and_b,
            local_rate=self.local_rate,
            max_mags=self.max_mags,
            patterns=self.patterns,
            declusterers=declusterers,
        )


def _weighted_declusterer(table: Mapping[str, Any]) -> tuple[Declusterer | None, float]:
    settings = dict(table)
    method = settings.pop("method", None)
    weight = settings.pop("weight", None)
    if method is None or not isinstance(weight, int | float):
        raise InputError("each of the declusterers needs a method and a weight")
    return make_declusterer(method, settings, "declusterers"), float(weight)
