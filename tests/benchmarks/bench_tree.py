import tempfile

import numpy as np

import hmtk_ext as hx
import oq_sources
from hmtk_ext.synthetic.belts import smooth_noise
from tests.benchmarks.harness import benchmark, once, row

GMPES = ("BooreEtAl2014", "AkkarEtAlRjb2014", "CauzziEtAl2014", "BindiEtAl2014Rjb")


@benchmark
def thousand_branches():
    """A synthetic country with 25 maps, 5 b-values, 2 values of Mmax and 4 models."""
    rates, rng = hx.synthetic_country(0, b_values=(0.9, 1.1)).rates, np.random.default_rng(0)
    grid, edges = rates.grid, np.arange(4.5, 7.6, 0.25)
    fields = np.exp([0.4 * smooth_noise(rng, grid, 60.0) for _ in range(25)])
    factors = {
        "map": fields[:, :, None] * np.ones(12),
        "b": 10 ** np.outer(np.linspace(-0.1, 0.1, 5), edges[1:] - 4)[:, None],
        "Mmax": 1.0 * (edges[1:] <= np.array([[[7.0]], [[7.5]]])),
    }
    sets = [
        oq_sources.BranchSet({name: [*map(str, range(len(own)))]}, [1 / len(own)] * len(own), own)
        for name, own in factors.items()
    ]
    tree = oq_sources.LogicTree(sets, edges, grid.locate)
    places = hx.Grid(-145, -135, -5, 5, 0.1)
    sources = oq_sources.SourceSettings(bin_width=0.25)
    hazard = oq_sources.HazardSettings([(name, 0.25) for name in GMPES], use_rates=True)

    def run(every, tree):
        sites = oq_sources.Sites(places.lon[::every], places.lat[::every])
        points = hx.point_rates(rates, sources=sources, hazard=hazard)
        with tempfile.TemporaryDirectory() as folder:
            oq_sources.write_job(folder, points, sites, sources, hazard)
            return once(lambda: oq_sources.run_job(folder, calculator="tables", tree=tree))

    run(100, tree)  # compiles
    yield row(
        "A logic tree of 1,000 branches at 10,000 sites",
        run(1, tree),
        "its mean alone",
        lambda: run(1, None),
        within_s=60,
        under_mb=2000,
    )
