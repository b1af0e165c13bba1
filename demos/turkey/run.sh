#!/bin/sh
# Turkey with EFSM20's faults, as `init` proposes it, and six cities. docs/countries.md has the results.
# sh demos/turkey/run.sh koeri_1900_2022.txt efsm20_crustal_planes.geojson [OUT]
set -e
out="${3:-out/turkey}"
hmtk-ext init "$1" --faults "$2" --out "$out/study.toml" --force
cat >> "$out/study.toml" <<PLACES
places = [
    { name = "Istanbul", lon = 28.98, lat = 41.01 },
    { name = "Izmit", lon = 29.92, lat = 40.77 },
    { name = "Erzincan", lon = 39.49, lat = 39.75 },
    { name = "Izmir", lon = 27.14, lat = 38.42 },
    { name = "Antakya", lon = 36.16, lat = 36.20 },
    { name = "Ankara", lon = 32.86, lat = 39.93 },
]
PLACES
hmtk-ext run "$out/study.toml" --out "$out"
