"""Fault sources whose earthquakes release the moment that their slip stores."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from hmtk_ext.core.atomic import PathLike, write_text
from hmtk_ext.core.grid import Grid
from hmtk_ext.faults.account import sources_in
from hmtk_ext.faults.built import BuiltSources, mean_rates
from hmtk_ext.faults.moment_balance import LAWS
from hmtk_ext.faults.nrml import fault_element, source_model_text
from hmtk_ext.faults.settings import FaultSettings
from hmtk_ext.faults.sources import FaultSource

if TYPE_CHECKING:
    import pandas as pd


def build_faults(
    file: PathLike, out: PathLike, *, grid: Grid | None = None, tectonic_region: str | None = None
) -> "pd.DataFrame":
    """Turn traces and slip rates into fault sources, whose earthquakes release their moment.

    The sources start at M 6, and span traces that continue each other. The file holds their mean
    rates, for a job of your own. A source model takes the traces themselves, in `FaultSettings`,
    and then has their branches too, and counts no earthquake twice.

    Parameters
    ----------
    file
        GeoJSON, a shapefile or a GeoPackage: GEM's Global Active Faults, EFSM20, or your own.
    out
        The NRML source model to write.
    grid
        Keeps only the faults that touch it, such as a study's region.
    tectonic_region
        That of every source. By default each is in ``"Active Shallow Crust"`` or
        ``"Stable Shallow Crust"``, as the crust at its place is.

    Returns
    -------
    pandas.DataFrame
        A row for each feature of the file, by its ``number`` from 1. Its ``fate`` is ``"used"``,
        ``"filled"`` with defaults, ``"merged"`` as a double, or ``"left out"``, with the
        ``reason``. One in use has its ``moment_nm_a_year``, the ``max_mag`` of its ruptures, and
        the ids of its ``sources``.

    Examples
    --------
    >>> import json, pathlib
    >>> import hmtk_ext as hx
    >>> trace = {"type": "LineString", "coordinates": [[29.0, 40.7], [29.6, 40.7]]}
    >>> about = {"name": "Synthetic", "slip_type": "Dextral", "slip_rate": 20}
    >>> fault = {"type": "Feature", "geometry": trace, "properties": about}
    >>> _ = pathlib.Path("faults.geojson").write_text(json.dumps(fault))
    >>> hx.build_faults("faults.geojson", "faults.xml")[["fate", "max_mag"]].values.tolist()
    [['filled', 7.1]]
    """
    sources, account = sources_in(file, grid, FaultSettings.mesh_spacing_km)

    def region_of(source: FaultSource) -> str:
        return tectonic_region or f"{'Stable' if source.is_stable else 'Active'} Shallow Crust"

    write_text(out, built_faults(sources, region_of, dict.fromkeys(LAWS, 1 / len(LAWS))).text)
    return account


def built_faults(
    sources: Mapping[str, FaultSource],
    region_of: Callable[[FaultSource], str],
    weights: Mapping[str, float],
    moment_share: float = 1.0,
) -> BuiltSources:
    """``weights`` are those of the ``LAWS``. The rates release this share of the moment."""
    rates = {source_id: moment_share * source.rates() for source_id, source in sources.items()}
    by_region = defaultdict(list)
    for source_id, source in sources.items():
        element = fault_element(source_id, source, mean_rates(rates[source_id], weights))
        by_region[region_of(source)].append(element)
    return BuiltSources(
        name="fault",
        text=source_model_text("Faults from slip rates", by_region),
        quantity="magnitudes of faults",
        weights=weights,
        rates=rates,
        log_sds={source_id: source.log_sd for source_id, source in sources.items()},
        moment_share=moment_share,
    )
