"""The public way into the hazard over simulated catalogues, which imports hazardlib late."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from oq_sources._errors import CannotServe, SourceError
from oq_sources._model import validate
from oq_sources._model.catalogues import Catalogues
from oq_sources._model.job import Job
from oq_sources._model.result import Curves, HazardResult, make_result


def catalogue_hazard(
    job: Job,
    catalogues: Catalogues,
    periods_years: Sequence[float],
    levels: Mapping[str, Sequence[float]] | None = None,
    progress: Callable[[float], None] = lambda _: None,
) -> list[HazardResult]:
    """Compute the chance of exceeding each level of shaking, over simulated catalogues.

    Clustered earthquakes are not Poissonian, so their rates do not tell their hazard. This takes::

        P(y) = mean over catalogues of (1 - product over their events of (1 - P(Y > y | event)))

    An event has the depths, mechanisms and ground-motion models of its layer's nearest point
    source, and the middle magnitude of its bin. Those below the sources' smallest magnitude do not
    count. It imports hazardlib.

    Parameters
    ----------
    job
        It gives the sites, the models and the shapes of ruptures. Its rates play no part.
    catalogues
        The earthquakes.
    periods_years
        Rising lengths of time from the catalogues' start.
    levels
        By intensity measure, rising levels to take in place of the job's.
    progress
        Is told the fraction that is done.

    Returns
    -------
    list of HazardResult
        One for each period, which is its ``investigation_years``.
    """
    from oq_sources._tables.catalogue_sums import exceedances

    ends = validate.array("periods_years", periods_years)
    given = levels or job.levels
    chosen = {imt: validate.array("levels", values) for imt, values in given.items()}
    for values in (ends, *chosen.values()):
        if not (values.size and (np.diff(values, prepend=0) > 0).all()):
            raise SourceError(f"periods and levels must be above 0 and rise, got {values.tolist()}")
    try:
        with warnings.catch_warnings(action="ignore"):  # check_settings has the models' remarks
            curves = {
                imt: exceedances(job, catalogues, ends, imt, values, progress)
                for imt, values in chosen.items()
            }
    except CannotServe as reason:
        raise SourceError(f"hazard over catalogues needs tables, but {reason}") from None
    place = job.sites.lon, job.sites.lat, job.sites.names
    results = []
    for period, years in enumerate(ends.tolist()):
        mean: Curves = {None: {imt: values[period] for imt, values in curves.items()}}
        result = make_result(*place, years, job.hazard.poes, chosen, mean, ())
        results.append(replace(result, calculator="tables", covered=job.sites.covered))
    return results
