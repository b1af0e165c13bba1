"""Learn California from 1981 to 2005, and score 2006 onwards beside a published forecast.

python demos/california/forecast.py comcat_1979_2019.csv relm_helmstetter_2007.csv

Every setting is a default. docs/skill.md gives the results and the sources of the two files.
"""

import sys

import hmtk_ext as hx


def forecast(catalogue: str, published_file: str) -> dict[str, hx.Difference]:
    events, published = hx.read_catalogue(catalogue).events, hx.read_forecast(published_file)
    grid = hx.Grid(-124.3, -114.1, 32.5, 42.0, 0.1)
    test = hx.ForwardTest(events.between(1981, 2006), grid, hx.Recurrence("1981:2.5", end=2006))
    results = {}
    for model in (hx.Frankel(), hx.Woo(), hx.Adaptive(), hx.HelmstetterWerner(), hx.Ensemble()):
        rates = test.evaluate(model, tune=True).rates
        lead = results[model.method] = hx.compare(
            rates, published, events, start=2006, min_mag=3.95
        )
        print(
            f"{model.method}: gain {lead.first.gain:.2f}, lead {lead.per_target:+.3f} a target "
            f"({lead.low:+.3f} to {lead.high:+.3f}) {rates.parameters.get('tuned', '')}"
        )
    print({name: round(weight, 2) for name, weight, _ in rates.branches})
    print(
        f"published: gain {lead.second.gain:.2f} on {lead.second.targets} targets in "
        f"{lead.second.cells:,} cells"
    )
    print("The ensemble's lead is " + ("clear." if lead.is_clear else "within its 95% interval."))
    return results


if __name__ == "__main__":
    forecast(*sys.argv[1:])
