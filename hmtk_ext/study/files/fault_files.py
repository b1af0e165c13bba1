"""What a study writes and reports of its faults and megathrusts."""

from pathlib import Path
from typing import Any

import numpy as np

from hmtk_ext.core.magnitudes import moment_nm
from hmtk_ext.faults.account import told
from hmtk_ext.source_model.model import SourceModel, smoother_in
from hmtk_ext.study.files import job_folder
from hmtk_ext.tables.write import write_csv
from oq_sources import IncludedSource

ACCOUNT = "fault_account.csv"
_MOST_LISTED = 10
_GREAT_MAG = 8.5


def write_account(model: SourceModel, out: Path) -> None:
    """A row for each feature in the file of traces."""
    account = model.faults.account
    if account is not None:
        write_csv({str(name): values.fillna("") for name, values in account.items()}, out / ACCOUNT)
    else:
        job_folder.remove([out / ACCOUNT])


def describe_faults(model: SourceModel) -> dict[str, Any] | None:
    """The key ``faults`` of the summary. Moments are in N·m a year."""
    faults = model.faults
    if not faults.sources:
        return None
    by_moment = sorted(faults.sources, key=lambda source: -_moment_nm_a_year(source))
    return {
        "sources": len(faults.sources),
        "account": None if faults.account is None else told(faults.account),
        "weights": {item.quantity: dict(item.weights) for item in faults.built},
        "moment_share": min((item.moment_share for item in faults.built), default=1.0),
        "moment": _moment_by_layer(model),
        "largest": list(map(_described, by_moment[:_MOST_LISTED])),
    }


def _moment_nm_a_year(source: IncludedSource) -> float:
    return float(source.rates @ moment_nm(source.magnitudes))


def _described(source: IncludedSource) -> dict[str, Any]:
    return {
        "name": source.name,
        "min_mag": float(source.magnitudes.min(initial=np.inf)),
        "max_mag": float(source.magnitudes.max(initial=0)),
        "rate": float(source.rates.sum()),
        "great_rate": float(source.rates[source.magnitudes >= _GREAT_MAG].sum()),
        "moment": _moment_nm_a_year(source),
    }


def _moment_by_layer(model: SourceModel) -> dict[str, dict[str, float]]:
    """Where each layer is watched: of its faults, of all its sources, and of its catalogue."""
    by_layer = {}
    for fit in (fit for fit in model.fits if fit.faults.sources):
        row = fit.rate_checks[smoother_in(model, fit)][0]
        moments = np.array(list(map(_moment_nm_a_year, fit.faults.sources)))
        by_layer[fit.name or "all"] = {
            "faults": float(fit.faults.watched_shares() @ moments),
            "model": row.moment_rate_nm,
            "catalogue": row.observed_moment_rate_nm,
        }
    return by_layer
