"""A synthetic country with faults: the model that ``init`` proposes, beside the truth."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import hmtk_ext as hx
from hmtk_ext.evaluation.truth import error_against
from hmtk_ext.recurrence.checks.misfits import is_misfit
from oq_sources import Sites, make_job

GRID = hx.Grid(-146, -134, -4, 4, 0.25)
SITES = Sites(GRID.lon, GRID.lat)


def judged(seed, engine, n_faults=6):
    """With the true ground-motion model, and the true Mmax of the gridded sources."""
    country = hx.synthetic_country(seed, faults=n_faults)
    with tempfile.TemporaryDirectory() as folder:
        traces = Path(folder, "traces.geojson")
        traces.write_text(country.fault_traces)
        true_faults = Path(folder, "truth.xml")
        true_faults.write_text(country.true_faults)
        proposal = hx.propose_model(country.events, faults=traces)
        [layer] = proposal.settings.layers
        sources = replace(layer.sources, max_mag=float(country.rates.mag_edges[-1]))
        layer = replace(layer, sources=sources, smoothers={"pooled": layer.smoothers["pooled"]})
        model = hx.build_model(proposal.events, replace(proposal.settings, layers=[layer]))
        gmpes = [(proposal.hazard.gmpes[0][0], 1)]
        hazard = replace(proposal.hazard, gmpes=gmpes, quantiles=(0.05, 0.95))
        ours = engine.compute(model.job(SITES, hazard), check=False)

        hazard = replace(hazard, quantiles=(), source_files=[true_faults])
        points = hx.point_rates(country.rates, sources=sources, hazard=hazard)
        truth = engine.compute(make_job(points, SITES, sources, hazard), check=False)
    true = truth.maps["PGA"][:, 0]
    low, high = (ours.quantile_maps[quantile]["PGA"][:, 0] for quantile in (0.05, 0.95))
    is_held = (low <= true) & (true <= high)
    by_faults = truth.shares["faults"] > 0.5
    ratio = ours.maps["PGA"][:, 0] / true
    return {
        "error": error_against(ours.maps["PGA"][:, 0], true)["rms"],
        "held": is_held.mean(),
        "sites by faults": by_faults.mean(),
        "error by faults": np.expm1(np.sqrt(np.mean(np.log(ratio[by_faults]) ** 2))),
        "ratio by faults": np.median(ratio[by_faults]),
        "held by faults": is_held[by_faults].mean(),
        "passes": not any(map(is_misfit, model.fits[0].rate_checks["pooled"])),
    }
