#!/bin/sh
# Australia at 0.1°. docs/countries.md has the results.
# sh demos/australia/run.sh DATA_FOLDER [OUT]
set -e
out="${2:-out/australia}"
mkdir -p "$out"
cp -f "$(dirname "$0")/study.toml" "$1"/nsha18_* "$out"
hmtk-ext run "$out/study.toml" --out "$out"
