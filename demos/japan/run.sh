#!/bin/sh
# Japan in four layers, as `init` proposes them, and five cities. docs/countries.md has the results.
# sh demos/japan/run.sh isc_gem_1904_2018.csv [OUT]
set -e
out="${2:-out/japan}"
hmtk-ext init "$1" --out "$out/study.toml" --force
cat >> "$out/study.toml" <<PLACES
places = [
    { name = "Niigata", lon = 139.04, lat = 37.92 },
    { name = "Kochi", lon = 133.53, lat = 33.56 },
    { name = "Osaka", lon = 135.50, lat = 34.69 },
    { name = "Sendai", lon = 140.87, lat = 38.27 },
    { name = "Tokyo", lon = 139.69, lat = 35.69 },
]
PLACES
hmtk-ext run "$out/study.toml" --out "$out"
