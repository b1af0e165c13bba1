import tempfile
from pathlib import Path

import hmtk_ext as hx
from tests.benchmarks.harness import benchmark, once, row
from tests.ranking.flatfiles import drawn

MODELS = """AbrahamsonEtAl2014 AbrahamsonSilva2008 AkkarBommer2010 AkkarCagnan2010 AkkarEtAlRjb2014
    AmbraseysEtAl2005 BindiEtAl2011 BindiEtAl2014Rjb BindiEtAl2017Rjb BooreAtkinson2008 BooreEtAl2014
    CampbellBozorgnia2008 CampbellBozorgnia2014 CauzziEtAl2014 ChiouYoungs2008 ChiouYoungs2014
    DerrasEtAl2014 KaleEtAl2015Turkey KothaEtAl2020ESHM20 ZhaoEtAl2006Asc""".split()  # noqa: SIM905


@benchmark
def twenty_models():
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "records.csv")
        drawn(n_events=500, per_event=40).to_csv(file, index=False)
        seconds = once(lambda: hx.rank_gmpes(file, MODELS))
    yield row("Ranking 20 ground-motion models on 20,000 synthetic records", seconds, within_s=20)
