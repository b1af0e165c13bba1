"""Synthetic records, drawn from one of hazardlib's models."""

import numpy as np
import pandas as pd


def moments(name, table, imt="PGA"):
    """Mean, sigma, tau and phi, straight from hazardlib and a record at a time."""
    from openquake.hazardlib import valid
    from openquake.hazardlib.contexts import simple_cmaker

    maker = simple_cmaker([valid.gsim(name)], [imt])
    context = maker.new_ctx(len(table))
    for column, values in table.rename(columns={"magnitude": "mag"}).items():
        if column in context.dtype.names:
            context[column] = values
    return maker.get_mean_stds([context], split_by_mag=False)[:, 0, 0]


def drawn(name="BooreEtAl2014", n_events=60, per_event=15, seed=0):
    """A plain table."""
    rng = np.random.default_rng(seed)
    event = np.repeat(np.arange(n_events), per_event)
    depth = rng.uniform(5, 15, n_events).round(1)[event]
    rjb = (10 ** rng.uniform(0.5, 2.15, event.size)).round(2)
    table = pd.DataFrame(
        {
            "event_id": event + 1,
            "station_id": np.arange(event.size) + 1,
            "magnitude": rng.uniform(4.5, 7.3, n_events).round(2)[event],
            "rake": rng.choice([0, 90, -90], n_events)[event],
            "dip": 60,
            "event_depth": depth,
            "rjb": rjb,
            "rrup": np.hypot(rjb, depth / 2),
            "repi": rjb + 3,
            "rhypo": np.hypot(rjb + 3, depth),
            "vs30": rng.uniform(250, 1000, event.size).round(),
        }
    )
    mean, _, tau, phi = moments(name, table)
    scatter = tau * rng.normal(size=n_events)[event] + phi * rng.normal(size=event.size)
    return table.assign(PGA=np.exp(mean + scatter))
