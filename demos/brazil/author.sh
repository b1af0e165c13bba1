#!/bin/sh
# The author's settings at his own sites, and the comparison with his map.
# sh demos/brazil/author.sh DATA_FOLDER [OUT]
set -e
here="$(dirname "$0")" out="${2:-out/brazil_author}"
mkdir -p "$out"
cp -f "$here/author.toml" "$1/bsb_2013_declustered.csv" "$1/published_pga_frankel.csv" "$out"
hmtk-ext run "$out/author.toml" --out "$out"
python "$here/compare.py" "$out" "$out/published_pga_frankel.csv"
