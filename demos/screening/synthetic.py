"""Screen a synthetic network of the size of Bottone, Fisk and McCartor's (2002).

python demos/screening/synthetic.py [OUT]

Their data are not public. Every figure here follows from invented values, and none is theirs.
"""

import dataclasses
import sys
from pathlib import Path

import pandas as pd

from hmtk_ext.cli import main
from hmtk_ext.screening import synthetic_network

if __name__ == "__main__":
    out = Path(sys.argv[1] if len(sys.argv) > 1 else "out/screening")
    out.mkdir(parents=True, exist_ok=True)
    amplitudes = out / "synthetic_amplitudes.csv"
    pd.DataFrame(dataclasses.asdict(synthetic_network())).to_csv(amplitudes, index=False)
    main(
        [
            "screen",
            str(amplitudes),
            "--out",
            str(out / "scores.csv"),
            "--sensitivity",
            "--report",
            str(out),
        ]
    )
