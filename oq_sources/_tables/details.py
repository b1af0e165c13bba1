"""Single sites of a logic tree, rupture by rupture: every branch, spectra and disaggregation."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from oq_sources._fault_tables.at_sites import FaultRuptures
from oq_sources._model.hazard_settings import HazardSettings, gmpes_at
from oq_sources._model.job import Job
from oq_sources._model.logic_tree import LogicTree, branch_labels, branch_weights, map_factors
from oq_sources._model.measures import spectral_imt
from oq_sources._model.rates import GRIDDED
from oq_sources._model.result import HazardResult, hazard_map
from oq_sources._model.site_hazard import Disaggregation, Influence, SiteHazard
from oq_sources._model.validate import FloatArray
from oq_sources._tables import disaggregation
from oq_sources._tables.compiled import F32, Array
from oq_sources._tables.motions import Key, Rates, motions_of
from oq_sources._tables.near import points_near
from oq_sources._tables.quantiles import weighted_quantiles
from oq_sources._tables.ruptures import Motion
from oq_sources._tables.scalings import ByMag, Scalings, by_branch
from oq_sources._tables.statistics import along_paths, path_weights

# A spectrum that passes its last level is computed again, on so many levels, up to this motion.
_HIGHER_LEVELS = 40
_HIGHEST_G = 1e4
_GRIDDED_SOURCES = "gridded sources"


def site_hazard(
    job: Job, tree: LogicTree, mean: HazardResult, site: int, included: Sequence[FaultRuptures]
) -> SiteHazard:
    """``included`` holds the ruptures of the job's source files."""
    mags = np.concatenate([job.mags, _mags_of(included)])
    splits = [
        disaggregation.empty(job.hazard, mags, imt, poe, float(level))
        for imt, values in mean.maps.items()
        for poe, level in zip(job.hazard.poes, values[site], strict=True)
        if level
    ]
    spectral = [spectral_imt(period_s) for period_s in tree.periods_s]
    # Most periods have the models of the maps, and share their ruptures.
    alike = [imt for imt in spectral if spectral_job(job, imt) is job]
    levels = {imt: _default_levels(job, imt) for imt in alike} | dict(job.levels)
    paths = _paths(job, tree, site, included, levels, splits)

    spectra = np.zeros((1 + len(tree.quantiles), len(spectral), len(job.hazard.poes)))
    for place, imt in enumerate(spectral):
        paths_with = partial(_paths, spectral_job(job, imt), tree, site, included)
        at_period = paths if imt in alike else paths_with({imt: _default_levels(job, imt)})
        spectra[:, place] = _unclipped(imt, at_period, paths_with, tree.quantiles)
    return SiteHazard(
        site=site,
        periods_s=tuple(tree.periods_s),
        spectra=dict(zip((None, *tree.quantiles), spectra, strict=True)),
        disaggregations=tuple(split for split in splits if split.rates.any()),
        labels=paths.labels,
        weights=paths.weights,
        curves={imt: paths.poes(paths.rates[imt]) for imt in mean.maps},
        ranking=tuple(influence for imt in mean.maps for influence in paths.ranking(imt)),
    )


def spectral_job(job: Job, imt: str) -> Job:
    """The job with the models that hold at one period of a spectrum, if they are others."""
    at_period = gmpes_at(job.hazard, imt)
    gmpes = {region: at_period.get(region, rows) for region, rows in job.gmpes.items()}
    return job if gmpes == job.gmpes else replace(job, gmpes=gmpes)


def _mags_of(included: Sequence[FaultRuptures]) -> FloatArray:
    return np.array([ruptures.columns["mag"][0] for ruptures in included])


def _default_levels(job: Job, imt: str) -> FloatArray:
    return np.geomspace(*HazardSettings().level_range(imt), job.hazard.n_levels)


def _paths(
    job: Job,
    tree: LogicTree,
    site: int,
    included: Sequence[FaultRuptures],
    levels: Mapping[str, FloatArray],
    splits: Sequence[Disaggregation] = (),
) -> "_Paths":
    """The site's hazard at these levels. Its ruptures are also added to the ``splits``."""
    return _Paths(
        hazard=job.hazard,
        levels=levels,
        rates=_Site(job, tree, site, included, levels, splits).path_rates(),
        weights=path_weights(job.gmpes.values(), branch_weights(tree)),
        labels=_path_labels(job, tree),
    )


def _unclipped(
    imt: str,
    paths: "_Paths",
    paths_with: Callable[[Mapping[str, FloatArray]], "_Paths"],
    quantiles: Sequence[float],
) -> FloatArray:
    """``[statistic, poe]`` at one period. Values above the levels get higher levels."""
    values = paths.statistics(imt, quantiles)
    top = paths.levels[imt][-1]
    while (is_clipped := np.isclose(values, top, rtol=1e-9, atol=0)).any() and top < _HIGHEST_G:
        higher = np.geomspace(top / 2, 30 * top, _HIGHER_LEVELS)
        values = np.where(is_clipped, paths_with({imt: higher}).statistics(imt, quantiles), values)
        top = higher[-1]
    return values


@dataclass(frozen=True, eq=False)
class _Site:
    """Sums the ruptures around one site. It adds the same ruptures to the ``splits``."""

    job: Job
    tree: LogicTree
    site: int
    included: Sequence[FaultRuptures]
    levels: Mapping[str, FloatArray]
    splits: Sequence[Disaggregation]

    @cached_property
    def motions(self) -> dict[Key, Motion]:
        return motions_of(self.job, self.levels, _mags_of(self.included))

    def path_rates(self) -> dict[str, FloatArray]:
        """``[path, level]`` by intensity measure."""
        from_points = self._from_points()
        scalings = Scalings.of(self.job, self.tree)
        from_faults = self._from_faults()
        n_branches = self.tree.n_branches
        rates = {}
        for imt, levels in self.levels.items():
            by_region = by_branch(self.job.gmpes, imt, from_points, from_faults, scalings, {})
            every_region = [
                by_region.get(region, np.zeros((1, levels.size, len(rows), n_branches), F32))
                for region, rows in self.job.gmpes.items()
            ]
            rates[imt] = along_paths(every_region)[0].T.astype(float)
        return rates

    def _motions_in(self, region: str) -> Iterator[tuple[Key, Motion, float]]:
        """Each with the weight of its model."""
        for (name, weight), imt in itertools.product(self.job.gmpes[region], self.levels):
            key = Key(region, name, imt)
            yield key, self.motions[key], weight

    def _from_points(self) -> ByMag:
        """The rates of exceedance by magnitude and map."""
        points = self.job.sources[0].points
        mapped_imts = {split.imt for split in self.splits}
        by_mag: ByMag = {}
        for layer, region, batch, rows in points_near(self.job, self.site, self.motions):
            rates = points.rates[rows]
            factors = map_factors(
                self.tree, layer, points.lon[rows], points.lat[rows], self.job.mags
            )
            starts = np.flatnonzero(np.diff(batch.case, prepend=-1))
            by_case = np.add.reduceat(rates, starts)
            by_map = np.add.reduceat(factors * rates[:, :, None], starts).astype(F32)
            for key, motion, weight in self._motions_in(region):
                chances = batch.exceedance(motion, self.levels[key.imt])
                added = by_map.transpose(1, 2, 0) @ chances.swapaxes(0, 1)
                by_mag[layer, key] = by_mag.get((layer, key), 0) + added[:, None]
                for mag, context in batch.contexts if key.imt in mapped_imts else ():
                    rate = weight * context.occurrence_rate * by_case[context.sids, mag]
                    soil = batch.soil(motion, context)
                    rates_of = partial(np.multiply, rate)
                    names = [_GRIDDED_SOURCES if layer == GRIDDED else layer]
                    source = np.zeros(rate.size, dtype=int)
                    disaggregation.add(self.splits, motion, context, soil, rates_of, names, source)
        return by_mag

    def _from_faults(self) -> Rates:
        """The rates of exceedance in each variant of the included sources."""
        rates: Rates = {}
        for ruptures in self.included:
            for key, motion, weight in self._motions_in(ruptures.region):
                by_variant = self._from_ruptures(ruptures, motion, weight)
                rates[key] = rates.get(key, 0) + by_variant[None].astype(F32)
        return rates

    def _from_ruptures(self, ruptures: FaultRuptures, motion: Motion, weight: float) -> FloatArray:
        """``[variant, level]``, for a model with this weight."""
        context = motion.context({name: ruptures.columns[name] for name in motion.inputs})
        soil = {name: self.job.site_parameters[name][self.site] for name in motion.site_parameters}
        levels = motion.scaled(self.levels[motion.imt])
        rows = np.arange(len(context))
        chances: Array = np.zeros((rows.size, levels.size), F32)
        motion.adding_exceedance(context, soil, np.ones(rows.size), rows, levels, chances)()
        factors = ruptures.factors[ruptures.source]

        def in_mean(of_each: FloatArray) -> FloatArray:
            return np.asarray(weight * factors[:, 0] * ruptures.rates_of(of_each))

        sources = ruptures.names, ruptures.source
        disaggregation.add(self.splits, motion, context, soil, in_mean, *sources)
        return np.asarray(factors[:, 1:].T @ ruptures.rates_of(chances))


def _path_labels(job: Job, tree: LogicTree) -> dict[str, list[str]]:
    """For each uncertain quantity, its label on every path of models and source branches."""
    gmpe_paths = list(itertools.product(*job.gmpes.values()))
    n_branches = branch_weights(tree).size
    labels = {name: by_branch * len(gmpe_paths) for name, by_branch in branch_labels(tree).items()}
    for place, region in enumerate(job.gmpes):
        quantity = f"ground motion in {region}" if len(job.gmpes) > 1 else "ground motion"
        names = [" ".join(path[place][0].split()) for path in gmpe_paths]
        labels[quantity] = [name for name in names for _ in range(n_branches)]
    return labels


@dataclass(frozen=True, eq=False)
class _Paths:
    """One site's hazard on every path of the logic tree."""

    hazard: HazardSettings
    levels: Mapping[str, FloatArray]
    rates: Mapping[str, FloatArray]  # [path, level]
    weights: FloatArray
    labels: dict[str, list[str]]

    def poes(self, rates: FloatArray) -> FloatArray:
        """Probabilities of exceedance in the investigation time."""
        return np.asarray(-np.expm1(-self.hazard.investigation_years * rates))

    def mapped(self, imt: str, rates: FloatArray) -> FloatArray:
        """``[curve, poe]``: the ground motion that the maps would show for these curves."""
        return hazard_map(self.levels[imt], self.poes(rates), self.hazard.poes)

    def statistics(self, imt: str, quantiles: Sequence[float]) -> FloatArray:
        """``[statistic, poe]``: the ground motion of the mean curve, and then of each quantile."""
        mean = self.weights @ self.rates[imt]
        bands = weighted_quantiles(self.rates[imt].T, self.weights, quantiles)
        return self.mapped(imt, np.vstack([mean, bands]))

    def ranking(self, imt: str) -> Iterator[Influence]:
        """For each map of this measure, the uncertain quantities from the most influential."""
        by_path = self.mapped(imt, self.rates[imt]).clip(self.levels[imt][0])
        for column in range(len(self.hazard.poes)):
            influences = [
                self._influence(imt, column, quantity, np.log(by_path[:, column]))
                for quantity, labels in self.labels.items()
                if len(set(labels)) > 1
            ]
            yield from sorted(influences, key=lambda influence: -influence.share)

    def _influence(self, imt: str, column: int, quantity: str, logs: FloatArray) -> Influence:
        """``logs`` holds the logarithm of the map's value on every path."""
        labels = self.labels[quantity]
        branches = tuple(dict.fromkeys(labels))
        # [branch, path]: the weights of the paths that take each branch.
        taking = self.weights * (np.array(labels) == np.array(branches)[:, None])
        weights = taking.sum(axis=1)
        values = self.mapped(imt, taking @ self.rates[imt] / weights[:, None])[:, column]
        departures = logs - self.weights @ logs
        explained = ((taking @ departures) ** 2 / weights).sum()
        share = float(explained / max(self.weights @ departures**2, 1e-12))
        return Influence(imt, self.hazard.poes[column], quantity, branches, weights, values, share)
