"""Fits over several settings, in plain numbers."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hmtk_ext.influence.matrix import Influence

_MANY = 3


def best_of(fits: Sequence[Influence]) -> Influence:
    return min(fits, key=lambda fit: fit.aic)


def beside(fits: Sequence[Influence], other: Influence) -> Influence:
    """The one with the other's τ and r."""
    return next(fit for fit in fits if (fit.tau_days, fit.r) == (other.tau_days, other.r))


def links_by_r(fits: Sequence[Influence]) -> list[dict[str, Any]]:
    """The paper's table: each large link, with its share at each r at which it is large."""
    names, found = fits[0].names, np.argwhere(np.any([fit.large() for fit in fits], axis=0).T)
    return [
        {"from": names[column - 1], "to": names[row]}
        | {f"r = {f.r:g}": f.matrix[row, column] if f.large()[row, column] else "" for f in fits}
        for column, row in found
    ]


def roles(fit: Influence) -> list[dict[str, Any]]:
    """The paper names these from its table. Its examples give the counts that we use."""
    links, rows = fit.large()[:, 1:], []
    for name, drives, follows in zip(fit.names, links.sum(axis=0), links.sum(axis=1), strict=True):
        words = ["aggressive"] * int(drives >= _MANY) + ["sensitive"] * int(follows >= _MANY)
        words += ["autonomous"] * int(not drives and follows < _MANY)
        rows.append(
            {
                "region": name,
                "drives": int(drives),
                "driven_by": int(follows),
                "role": ", ".join(words),
            }
        )
    return rows


def describe(sweeps: Mapping[str, Sequence[Influence]], shown: str, level: float) -> dict[str, Any]:
    """The best fit of the catalogue ``shown``, and a row for every fit."""
    best = best_of(sweeps[shown])
    links = [
        {
            "from": best.names[column - 1],
            "to": best.names[row],
            "share": best.matrix[row, column],
            "p_value": best.p_value[row, column],
        }
        for row, column in np.argwhere(best.significant(level))
    ]
    tables = {
        name: getattr(best, name)
        for name in ("counts", "matrix", "std", "p_value", "tau_days", "r", "log_likelihood", "aic")
    }
    return {
        "regions": best.names,
        "declustering": shown,
        **tables,
        "level": level,
        "links": links,
        "large_links": links_by_r([fit for fit in sweeps[shown] if fit.tau_days == best.tau_days]),
        "roles": roles(best),
        "sweep": [
            {"declustering": name, **_row(fit, level)}
            for name, fits in sweeps.items()
            for fit in fits
        ],
    }


def _row(fit: Influence, level: float) -> dict[str, Any]:
    poisson, own = (
        float(np.nanmean(fit.matrix[:, 0])),
        float(np.nanmean(np.diag(fit.matrix[:, 1:]))),
    )
    return {
        "tau_days": fit.tau_days,
        "r": fit.r,
        "log_likelihood": fit.log_likelihood,
        "aic": fit.aic,
        "mean_poisson_share": poisson,
        "mean_own_share": own,
        "mean_share_of_others": max(1 - poisson - own, 0.0),
        "significant_links": int(fit.significant(level).sum()),
        "large_links": int(fit.large().sum()),
    }
