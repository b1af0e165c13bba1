#!/bin/sh
# The outlook a day after the Izmit earthquake of 1999, at four cities. docs/outlook.md has the results.
# It is a study of the past, and no operational warning service.
# sh demos/izmit/run.sh koeri_1900_2022.txt [OUT]
set -e
out="${2:-out/izmit}"
mkdir -p "$out"
cat > "$out/cities.csv" <<CITIES
name,lon,lat
Istanbul,28.98,41.01
Izmit,29.92,40.77
Düzce,31.16,40.84
Bursa,29.06,40.19
CITIES
hmtk-ext outlook "$1" --time-zone UTC --date 1999-08-18 --sites "$out/cities.csv" --out "$out"
