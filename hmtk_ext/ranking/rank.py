"""Ground-motion models in the order of how well they predict records."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from hmtk_ext.core.arrays import BoolArray, FloatArray, IntArray
from hmtk_ext.core.atomic import PathLike
from hmtk_ext.core.errors import InputError, warn
from hmtk_ext.core.loading import loading_hazardlib
from hmtk_ext.ranking import scores
from hmtk_ext.ranking.filling import distance_km, made_fit
from hmtk_ext.ranking.flatfile import read_flatfile
from hmtk_ext.ranking.records import Records
from hmtk_ext.ranking.residuals import Residuals, residuals_of
from oq_sources import HazardSettings, Predictor, SourceError

# With fewer, in effect, resampling them says nothing.
LEAST_EVENTS = 5
_INTERVAL = (0.05, 0.95)
_NOTABLE_SHARE = 0.05  # of the records, outside a model's range


@dataclass(frozen=True, eq=False, repr=False)
class Ranking:
    """What `rank_gmpes` returns. Residuals are ln observed less ln predicted.

    Attributes
    ----------
    models
        A row for each model, best first, over all measures: ``name``; ``llh`` and ``bias``, each
        with its 90% interval as ``_low`` and ``_high``; ``chance_best``; the residuals' scatter
        between and within events, ``tau`` and ``phi``, beside ``model_tau``, ``model_phi`` and
        ``model_sigma``; and the number of records ``outside_range``, with the ``llh_in_range``.
    by_imt
        The same for each measure, with its ``imt`` and its number of ``records``.
    residuals
        A row for each model, measure and record, with its ``event_term`` and what is ``within``.
    records
        A row for each of the file's, with why it was ``left_out`` and what was ``filled`` in.
    effective_events
        The number of events, less for any that hold most of the records.
    can_rank
        False with under five such events. There are then no intervals, and the order means nothing.
    """

    models: pd.DataFrame
    by_imt: pd.DataFrame
    residuals: pd.DataFrame
    records: pd.DataFrame
    effective_events: float
    can_rank: bool
    _account: dict[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        shown = self.models[["name", "llh", "llh_low", "llh_high", "bias", "tau", "phi"]]
        verdict = "best first" if self.can_rank else "too few events to rank"
        return f"Ranking({verdict})\n{shown.round(3).to_string(index=False)}"


def rank_gmpes(
    flatfile: PathLike | pd.DataFrame,
    gmpes: Sequence[str],
    imts: Sequence[str] = ("PGA",),
    *,
    unit: str | None = None,
    component: str | None = None,
    min_mag: float | None = None,
    max_distance_km: float | None = None,
    seed: int = 0,
) -> Ranking:
    """Score ground-motion models on recorded shaking, as ``hmtk-ext rank`` does.

    The score is LLH (Scherbaum et al. 2009): the mean over records of -log2 of the model's normal
    density at the logarithm of the record. Lower is better. All models are scored on the same
    records, and intervals come from resampling whole earthquakes. Warnings name every record that
    is left out, and every value that is filled in.

    Parameters
    ----------
    flatfile
        A file or a table in the layout of ESM, eGSIM or the NGA projects, or with hazardlib's
        names.
    gmpes
        The models, by their names in hazardlib.
    imts
        The intensity measures to score.
    unit
        That of accelerations: ``"g"``, ``"%g"``, ``"mg"``, ``"cm/s2"`` or ``"m/s2"``. By default it
        is the header's or the layout's, or else g.
    component
        ``"geometric"``, ``"rotd50"``, ``"larger"``, or ``"average"`` for whichever average each
        model has. By default it is the layout's, or else the last.
    min_mag, max_distance_km
        Leave out smaller earthquakes, and records from further away.
    seed
        Of the resampling.

    Returns
    -------
    Ranking
        The scores, the residuals, and what became of each record.

    Examples
    --------
    >>> import hmtk_ext as hx
    >>> models = ["BooreEtAl2014", "CauzziEtAl2014"]
    >>> hx.rank_gmpes("flatfile.csv", models).models  # doctest: +SKIP
    """
    imts = checked_imts(imts)
    records = read_flatfile(flatfile, imts, unit, component)
    return rank_records(records, gmpes, imts, min_mag, max_distance_km, seed)


def checked_imts(imts: Sequence[str]) -> tuple[str, ...]:
    """In the engine's spelling."""
    try:
        return HazardSettings(imts=(imts,) if isinstance(imts, str) else tuple(imts)).imts
    except SourceError as error:
        raise InputError(str(error)) from None


def rank_records(
    records: Records,
    gmpes: Sequence[str],
    imts: Sequence[str],
    min_mag: float | None = None,
    max_distance_km: float | None = None,
    seed: int = 0,
) -> Ranking:
    """`rank_gmpes`, once the file is read."""
    names = [gmpes] if isinstance(gmpes, str) else list(gmpes)
    if not names or len(set(names)) < len(names):
        raise InputError("name one ground-motion model or more, each once")
    try:
        with loading_hazardlib():
            models = list(map(Predictor, names))
        records = made_fit(records, frozenset().union(*(model.inputs for model in models)))
        if min_mag is not None:
            records = records.without(records.get("mag") < min_mag, f"below M {min_mag:g}")
        if max_distance_km is not None:
            is_far = distance_km(records) > max_distance_km
            records = records.without(is_far, f"beyond {max_distance_km:g} km")
        residuals = residuals_of(records, models, imts)
    except SourceError as error:
        raise InputError(str(error)) from None
    residuals.records.warn_of_changes()
    return _ranking(residuals, models, imts, seed)


def _ranking(
    residuals: Residuals, models: Sequence[Predictor], imts: Sequence[str], seed: int
) -> Ranking:
    records = residuals.records
    n_events = scores.effective_events(_numbered(records, records.is_used))
    can_rank = n_events >= LEAST_EVENTS
    account = records.describe() | {"imts": list(imts)}
    if not can_rank:
        warn(
            f"{records.name} cannot rank the models: its records are of {account['events']} "
            f"events, and {LEAST_EVENTS} with equal shares are the least. Each event has its own "
            "error, which all its records share. The residuals still describe those events"
        )
    is_outside = np.array([_is_outside(model, records) for model in models])
    _warn_of_ranges(models, is_outside[:, records.is_used])

    def scored(columns: list[int]) -> pd.DataFrame:
        table = _scores(residuals, columns, is_outside, seed if can_rank else None)
        return pd.DataFrame({"name": [model.name for model in models], **table})

    by_imt = pd.concat(scored([column]).assign(imt=imt) for column, imt in enumerate(imts))
    overall = scored(list(range(len(imts))))
    return Ranking(
        models=overall.sort_values("llh", kind="stable", ignore_index=True),
        by_imt=by_imt.reset_index(drop=True),
        residuals=_residual_table(residuals, models, imts),
        records=_record_table(records),
        effective_events=n_events,
        can_rank=can_rank,
        _account=account,
    )


def describe_ranking(ranking: Ranking) -> dict[str, Any]:
    """For ``summary.json`` and the command."""
    return {
        **ranking._account,
        "effective_events": ranking.effective_events,
        "can_rank": ranking.can_rank,
        "models": _rows(ranking.models),
        "by_imt": _rows(ranking.by_imt),
    }


def _rows(table: pd.DataFrame) -> list[dict[Any, Any]]:
    return list(table.astype(object).where(table.notna(), None).to_dict("records"))


def _numbered(records: Records, rows: BoolArray | IntArray) -> IntArray:
    return np.asarray(np.unique(records.event[rows], return_inverse=True)[1])


def _is_outside(model: Predictor, records: Records) -> BoolArray:
    values = {
        "mag": records.get("mag"),
        "distance": distance_km(records),
        "vs30": records.get("vs30"),
    }
    beyond = [
        (values[name] < low) | (values[name] > high) for name, (low, high) in model.ranges.items()
    ]
    return np.asarray(np.any(beyond, axis=0))


def _warn_of_ranges(models: Sequence[Predictor], is_outside: BoolArray) -> None:
    shares = zip(models, is_outside.mean(axis=1), strict=True)
    named = [f"{share:.0%} for {model.name}" for model, share in shares if share >= _NOTABLE_SHARE]
    if named:
        warn(
            "some records lie outside the magnitudes, distances or soils that a model was made "
            f"for: {', '.join(named)}. They are scored, as hazard would use the model there too; "
            "llh_in_range leaves them out"
        )


def _scores(
    residuals: Residuals, columns: list[int], is_outside: BoolArray, seed: int | None
) -> dict[str, Any]:
    """A value for each model, over these measures. Without a seed there are no intervals."""
    column, row = np.nonzero(np.isfinite(residuals.residual[0, columns]))
    residual, sigma, tau, phi = (
        values[:, columns][:, column, row]
        for values in (residuals.residual, residuals.sigma, residuals.tau, residuals.phi)
    )
    event = _numbered(residuals.records, row)
    terms = scores.llh_terms(residual, sigma)
    table: dict[str, Any] = {}
    resampled = {}
    for name, values in {"llh": terms, "bias": residual}.items():
        table |= {name: values.mean(axis=1), f"{name}_low": np.nan, f"{name}_high": np.nan}
        if seed is not None:
            resampled[name] = scores.resampled_means(values, event, seed)
            interval = np.quantile(resampled[name], _INTERVAL, axis=1)
            table[f"{name}_low"], table[f"{name}_high"] = interval
    table["chance_best"] = np.nan
    if seed is not None:
        best = resampled["llh"].argmin(axis=0)
        table["chance_best"] = np.bincount(best, minlength=len(terms)) / len(best)

    # An event has a term of its own at each measure.
    _, group = np.unique(event * len(columns) + column, return_inverse=True)
    splits = [scores.split(values, group) for values in residual]
    is_in_range = ~is_outside[:, row]
    n_in_range = np.where(is_in_range.any(axis=1), is_in_range.sum(axis=1), np.nan)
    return table | {
        "tau": [item.tau for item in splits],
        "phi": [item.phi for item in splits],
        "model_tau": _typical(tau),
        "model_phi": _typical(phi),
        "model_sigma": _typical(sigma),
        "records": len(set(row)),
        "outside_range": is_outside[:, np.unique(row)].sum(axis=1),
        "llh_in_range": (terms * is_in_range).sum(axis=1) / n_in_range,
    }


def _typical(sd: FloatArray) -> FloatArray:
    """NaN for a model that has no such part."""
    return np.where(sd.any(axis=1), np.sqrt((sd**2).mean(axis=1)), np.nan)


def _residual_table(
    residuals: Residuals, models: Sequence[Predictor], imts: Sequence[str]
) -> pd.DataFrame:
    records = residuals.records
    tables = []
    for column, imt in enumerate(imts):
        rows = np.isfinite(residuals.residual[0, column])
        event = _numbered(records, rows)
        about = {
            "line": records.line[rows],
            "event": records.event[rows],
            "magnitude": records.get("mag")[rows],
            "distance_km": distance_km(records)[rows],
            "vs30_m_s": records.get("vs30")[rows],
        }
        for index, model in enumerate(models):
            residual = residuals.residual[index, column, rows]
            parts = scores.split(residual, event)
            values = {
                "residual": residual,
                "sigma": residuals.sigma[index, column, rows],
                "event_term": parts.event_terms[event],
                "within": residual - parts.constant - parts.event_terms[event],
            }
            tables.append(pd.DataFrame({"name": model.name, "imt": imt, **about, **values}))
    return pd.concat(tables, ignore_index=True)


def _record_table(records: Records) -> pd.DataFrame:
    filled = np.full(len(records), "", dtype=object)
    for how, rows in records.filled.items():
        filled[rows & records.is_used] += how + "; "
    return pd.DataFrame(
        {
            "line": records.line,
            "event": records.event,
            "station": records.station,
            "left_out": records.left_out,
            "filled": [text.removesuffix("; ") for text in filled],
        }
    )
