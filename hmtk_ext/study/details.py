"""Which sites get spectra and a disaggregation, and the periods that ground motion allows."""

from collections.abc import Sequence
from dataclasses import dataclass

import oq_sources
from hmtk_ext.core.arrays import IntArray
from hmtk_ext.core.errors import InputError, warn
from hmtk_ext.source_model.hazard import LayerRuptures, check_ground_motion, megathrust_ruptures
from hmtk_ext.source_model.prepared import PreparedLayer
from hmtk_ext.study.cache import Cache
from hmtk_ext.study.config.study import Study
from hmtk_ext.study.files.site_titles import sites_ashore
from hmtk_ext.tables.download import file_sha256
from oq_sources import Sites

# From PGA to the periods of tall buildings.
_USUAL_PERIODS_S = (0.0, 0.05, 0.1, 0.2, 0.3, 0.5, 1.0, 2.0, 3.0)
_USUAL_CONDITIONING_S = (0.2, 1.0)
# A logic tree takes this for the site with the highest hazard.
_HIGHEST_SITE = -1


@dataclass(frozen=True, eq=False)
class SiteDetails:
    """The fields of a `LogicTree` that ask for results at single sites. By default, for none."""

    sites: tuple[int, ...] = ()
    periods_s: tuple[float, ...] = ()
    highest_among: IntArray | None = None
    conditioning_periods_s: tuple[float, ...] = ()


def site_details(study: Study, sites: Sites, periods_s: tuple[float, ...]) -> SiteDetails:
    """For the first named sites, or else for the one on land where the hazard is highest."""
    named = [site for site, name in enumerate(sites.names or ()) if name]
    most = study.tree_outputs.detailed_sites
    stated = tuple(sorted(set(study.tree_outputs.conditioning_periods_s or ())))
    if most and not named:
        return SiteDetails((_HIGHEST_SITE,), periods_s, sites_ashore(sites.lon, sites.lat), stated)
    if stated and not most:
        warn("conditioning_periods_s is not used, since detailed_sites is 0")
    usual = tuple(period_s for period_s in _USUAL_CONDITIONING_S if period_s in periods_s)
    conditioning = usual if study.tree_outputs.conditioning_periods_s is None else stated
    if 0 < most < len(named):
        warn(
            f"only the first {most} of {len(named):,} named sites get spectra and a disaggregation;"
            " raise detailed_sites under [logic_tree] for more"
        )
    return SiteDetails(tuple(named[:most]), periods_s, None, conditioning)


@dataclass
class GroundMotionCheck:
    """Tries a study's ground-motion models on its layers, before any long step."""

    study: Study
    sites: Sites
    cache: Cache
    periods_s: tuple[float, ...] = ()  # of the spectra, once the check is made

    def check(self, layers: Sequence[PreparedLayer]) -> None:
        """Refuse models that cannot serve, and find the periods that all of them give."""
        hazard = self.study.hazard
        ruptures = [
            LayerRuptures.of(layer.geometry.sources, layer.recurrence.mag_edges) for layer in layers
        ]
        ruptures += megathrust_ruptures(self.study.model.faults, self.study.model.layers)
        checksums = list(map(file_sha256, hazard.input_files()))
        inputs = (ruptures, hazard, self.sites, self.study.tree_outputs, checksums)
        self.periods_s = self.cache.step("settings", inputs, lambda: self._periods(ruptures))

    def _periods(self, layers: Sequence[LayerRuptures]) -> tuple[float, ...]:
        """The stated periods, or else the usual ones as far as the models reach."""
        check_ground_motion(layers, self.study.hazard, self.sites)
        stated = self.study.tree_outputs.periods_s
        periods_s = []
        conditioning = self.study.tree_outputs.conditioning_periods_s or ()
        for period_s in sorted({*(_USUAL_PERIODS_S if stated is None else stated), *conditioning}):
            try:
                hazard = self.study.hazard.at_period(period_s)
                oq_sources.check_settings(layers[0].sources, hazard, self.sites, layers=layers)
                periods_s.append(period_s)
            except oq_sources.SourceError as error:
                if stated or period_s in conditioning:
                    raise InputError(f"logic_tree.periods_s: {error}") from None
        return tuple(periods_s)
