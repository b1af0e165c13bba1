"""Set the maps of a Brazil study beside the published one, where that exceeds 0.01 g.

python demos/brazil/compare.py OUT PUBLISHED_PGA_CSV
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import LinearNDInterpolator


def compare(file: Path, published: pd.DataFrame) -> None:
    ours = pd.read_csv(file)
    for column in ours.filter(regex=r"^PGA(_poe[\d.]+)?$"):
        pga = LinearNDInterpolator(ours[["lon", "lat"]], ours[column])
        ratios = pga(published.lon, published.lat) / published.iml
        low, middle, high = np.nanquantile(ratios, [0.05, 0.5, 0.95])
        print(f"{file.parent.name}, {column}: median ratio {middle:.2f} ({low:.2f} to {high:.2f})")


if __name__ == "__main__":
    theirs = pd.read_csv(sys.argv[2], comment="#").query("iml > 0.01")
    for path in sorted(Path(sys.argv[1]).glob("*/hazard_map.csv")):
        compare(path, theirs)
