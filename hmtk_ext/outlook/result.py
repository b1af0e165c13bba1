"""The chances of the coming days and months."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.times import format_date
from oq_sources import Catalogues, Sites

PERIODS_DAYS = {"day": 1.0, "week": 7.0, "month": 30.0, "year": 365.25}


@dataclass(frozen=True, eq=False, repr=False)
class Outlook:
    """What `aftershock_outlook` returns. Its periods are the next day, week, month and year.

    Attributes
    ----------
    date
        From when it holds, in UTC.
    sites, imt, levels
        Where the shaking is, its measure, and its levels in g or for PGV in cm/s.
    chances
        ``[period, site, level]``: the chance that the level is exceeded at least once.
    ordinary
        The same in ordinary times, from the long-term model alone.
    earthquakes
        For each ``period`` and ``min_mag`` of 5, 6 and 7, in the ``zone``: the ``chance`` of at
        least one earthquake, the ``ordinary`` chance, and the 5 to 95% range of their number, from
        ``count_low`` to ``count_high``.
    zone
        The ``lon``, ``lat`` and ``radius_km`` of the first sequence's disc.
    sequences
        What was fitted to each: its mainshock, parameters, rupture and ``count_test``.
    simulated
        The aftershocks of all simulations.
    ruptures
        ``[lon and lat, vertex]`` of each mainshock's rupture that was given or outlined.
    vs30_m_s
        That of each site.
    """

    date: np.datetime64
    sites: Sites
    imt: str
    levels: FloatArray
    chances: FloatArray
    ordinary: FloatArray
    earthquakes: pd.DataFrame
    zone: dict[str, float]
    sequences: list[dict[str, Any]]
    simulated: Catalogues
    ruptures: list[FloatArray]
    vs30_m_s: FloatArray

    def __repr__(self) -> str:
        table = self.earthquakes.pivot(index="min_mag", columns="period", values="chance")
        shown = table[list(PERIODS_DAYS)].to_string(float_format="{:.2%}".format)
        return f"Outlook(from {format_date(self.date)}, {self.sites.lon.size:,} sites)\n{shown}"

    def to_frame(self) -> pd.DataFrame:
        """A row for each period and site, with ``chance-<level>`` and ``ordinary-<level>``."""
        sites = self.sites
        place = {"lon": sites.lon, "lat": sites.lat} | (
            {"name": sites.names} if sites.names else {}
        )
        tables = []
        for index, period in enumerate(PERIODS_DAYS):
            values = {
                f"{name}-{level:g}": column
                for name, chances in [("chance", self.chances), ("ordinary", self.ordinary)]
                for level, column in zip(self.levels, chances[index].T, strict=True)
            }
            tables.append(pd.DataFrame({"period": period, **place, **values}))
        return pd.concat(tables, ignore_index=True)
