#!/bin/sh
# Eight Californian regions, before and after declustering: 32 fits. docs/influence.md has the results.
# sh demos/california_influence/run.sh statewide_1968_1990.csv [OUT]
exec hmtk-ext influence "$1" --regions "$(dirname "$0")/regions.geojson" --min-mag 3.5 \
    --start 1968 --end 1991 --tau 50,100,200,400 --r 0,0.5,1,1.5 --out "${2:-out/influence}"
