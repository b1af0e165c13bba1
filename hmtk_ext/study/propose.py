"""A first study file for a catalogue."""

import json
import math
import os
from pathlib import Path
from typing import Any

from hmtk_ext.catalogue.read import read_catalogue
from hmtk_ext.core.atomic import write_text
from hmtk_ext.core.sphere import lon_span
from hmtk_ext.core.times import decimal_year


def write_study(catalogue: str, out: Path) -> dict[str, Any]:
    events = read_catalogue(catalogue).events
    west, east = lon_span(events.lon)
    bounds = [west // 1, east // 1 + 1, events.lat.min() // 1, events.lat.max() // 1 + 1]
    completeness = [[math.floor(decimal_year(events.time[0])), float(events.magnitude.min())]]
    file = json.dumps(os.path.relpath(catalogue, out.parent))
    write_text(
        out,
        f"format_version = 1\n\n[catalogue]\nfile = {file}\n\n"
        f"[region]\nbounds = {[float(edge) for edge in bounds]}\nspacing_deg = 0.5\n\n"
        f"[recurrence]\n# Check this: it takes the whole catalogue to be complete.\n"
        f"completeness = {completeness}\n",
    )
    return {"study": str(out)}
