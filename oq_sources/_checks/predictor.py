"""One of hazardlib's ground-motion models, asked about recorded earthquakes."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from oq_sources._checks import gmpe_advice
from oq_sources._checks.settings import built_gmpe, check_support
from oq_sources._errors import SourceError
from oq_sources._model.measures import imt_name
from oq_sources._model.site_parameters import default_depths
from oq_sources._model.validate import FloatArray


class Predictor:
    """A ground-motion model, to predict single records with. Making one imports hazardlib.

    Parameters
    ----------
    name
        As in the ``gmpes`` of `HazardSettings`.

    Attributes
    ----------
    name
        As it was given.
    inputs
        The rupture parameters, distances and site parameters that it takes, by hazardlib's names.
    component
        hazardlib's name of its component, such as ``"RotD50"``.
    ranges
        The lowest and the highest ``mag``, ``distance`` in km and ``vs30`` in m/s that it holds
        for. Where they are not known, they are those of any data of its tectonic setting.

    Examples
    --------
    >>> from oq_sources import Predictor
    >>> sorted(Predictor("BooreEtAl2014").inputs)
    ['mag', 'rake', 'rjb', 'vs30']
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self._gmpe = gmpe = built_gmpe(name)
        self.inputs = frozenset(
            {"mag", *gmpe.REQUIRES_RUPTURE_PARAMETERS}
            | {*gmpe.REQUIRES_DISTANCES, *gmpe.REQUIRES_SITES_PARAMETERS}
        )
        self.component = str(getattr(gmpe.DEFINED_FOR_INTENSITY_MEASURE_COMPONENT, "name", ""))
        self.ranges = gmpe_advice.ranges_of(gmpe)

    def predict(self, imts: Sequence[str], columns: Mapping[str, Any]) -> FloatArray:
        """Give the distribution of each record's motion.

        Parameters
        ----------
        imts
            Intensity measures, such as ``"PGA"``.
        columns
            An array for each of the ``inputs``. Basin depths may be NaN or left out, and are then
            estimated from Vs30.

        Returns
        -------
        numpy.ndarray
            ``[quantity, imt, record]``: the mean of the natural logarithm, its standard deviation,
            and the parts of that between and within events, which are 0 if the model has none.
        """
        from openquake.hazardlib.contexts import ContextMaker

        names = list(map(imt_name, imts))
        for imt in names:
            check_support(self.name, self._gmpe, imt)
            gmpe_advice.check_periods(self.name, self._gmpe, [imt])
        columns = self._with_depths(columns)
        lacking = sorted(self.inputs - columns.keys())
        if lacking:
            raise SourceError(f"{self.name} needs {', '.join(lacking)}, which the records lack")
        # As in the engine, a model sees one magnitude at a time, to two decimals.
        magnitude = np.round(columns["mag"], 2)
        order = np.argsort(magnitude, kind="stable")
        mags = [f"{mag:.2f}" for mag in np.unique(magnitude)]
        settings = {"imtls": {imt: [1.0] for imt in names}, "mags": mags}
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                maker = ContextMaker("*", [self._gmpe], settings)
                context = maker.new_ctx(len(order))
                for name in columns.keys() & set(context.dtype.names):
                    context[name] = np.asarray(columns[name])[order]
                context["mag"] = magnitude[order]
                moments = maker.get_mean_stds([context], split_by_mag=True)[:, 0]
        except Exception as error:  # each model fails in its own way
            raise SourceError(f"{self.name} fails on these records with {error!r}") from None
        of_imts = [list(maker.imtls).index(imt) for imt in names]
        return np.asarray(moments[:, of_imts][..., np.argsort(order)], dtype=float)

    @staticmethod
    def over_geometric_mean(component: str, imt: str) -> float:
        """Give the usual ratio of a component to the geometric mean of the two horizontal ones.

        Parameters
        ----------
        component
            hazardlib's name of it.
        imt
            An intensity measure.

        Returns
        -------
        float
            hazardlib's, after Beyer and Bommer (2006) and Boore and Kishida (2017). It is 1 for
            other averages, and NaN for a component that is no horizontal average and has no ratio.
        """
        from openquake.hazardlib import const
        from openquake.hazardlib.imt import from_string

        if component in ("RotD50", "GREATER_OF_TWO_HORIZONTAL"):
            return float(const.apply_conversion(const.IMC[component], from_string(imt))[0])
        return np.nan if component in gmpe_advice.OTHER_COMPONENTS else 1.0

    def _with_depths(self, columns: Mapping[str, Any]) -> dict[str, Any]:
        completed = dict(columns)
        if "vs30" in columns:
            for name, usual in default_depths(np.asarray(columns["vs30"]), [self.name]).items():
                given = columns.get(name, usual)
                completed[name] = np.where(np.isnan(given), usual, given)
        return completed
