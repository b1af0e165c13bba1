"""``hmtk-ext export``."""

from pathlib import Path

import click

from hmtk_ext.cli import options
from hmtk_ext.cli.console import Result, reporting
from hmtk_ext.core.errors import InputError


@click.command("export")
@click.argument("rates", type=options.FILE)
@click.option("--out", type=options.FILE, required=True, help="Ending in .dat, .geojson or .tif.")
@click.option("--years", type=float, default=1.0, show_default=True, help="Of a CSEP forecast.")
@click.option("--min-mag", type=float, help="The lowest edge, such as 4.95.  [default: the rates']")
@reporting
def command(rates: Path, out: Path, years: float, min_mag: float | None) -> Result:
    """Write rates as a CSEP forecast, GeoJSON or a GeoTIFF."""
    from hmtk_ext import load_rates, write_csep
    from hmtk_ext.core.gis_files import rates_to_gis

    if out.suffix.lower() == ".dat":
        write_csep(load_rates(rates), out, years=years, min_mag=min_mag)
    elif out.suffix.lower() not in (".geojson", ".tif", ".tiff"):
        raise InputError(f"cannot tell the format of {out}; end the name in .dat, .geojson or .tif")
    elif years != 1:
        raise InputError("--years is for a CSEP forecast; maps hold annual rates")
    else:
        rates_to_gis(load_rates(rates), out, min_mag)
    return {"out": str(out)}, [f"Wrote {out}"]
