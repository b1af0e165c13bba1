"""Read a study file of any version, and translate it into a `Study`."""

from pathlib import Path
from typing import Any

from hmtk_ext.core.atomic import PathLike
from hmtk_ext.core.errors import InputError
from hmtk_ext.core.settings import from_mapping
from hmtk_ext.core.stored import check_version
from hmtk_ext.source_model.hazard import megathrust_ruptures
from hmtk_ext.source_model.settings import ModelSettings
from hmtk_ext.study.config.document import read_document
from hmtk_ext.study.config.hazard import HazardSection, check_replaced_keys
from hmtk_ext.study.config.layers import (
    layer_sections,
    named_layer,
    only_layer,
    with_layer_distances,
    with_layer_gmpes,
)
from hmtk_ext.study.config.messages import in_section, line_of
from hmtk_ext.study.config.study import Study
from hmtk_ext.study.config.toml_text import parse_toml
from hmtk_ext.tables.text import read_text

FORMAT_VERSION = 3
_NO_LIMITS = {"hours": 1e9, "disk_gb": 1e9}


def load_study(path: PathLike) -> Study:
    """Open a study file. Everything that can be checked without the catalogue is checked."""
    file = Path(path)
    if not file.exists():
        raise InputError(f"{file}: no such file; `hmtk-ext init CATALOGUE` writes one")
    text = read_text(file)
    tables = parse_toml(text, file)
    version = tables.get("format_version", 1)
    if isinstance(version, int):
        check_version(file, "study file", version, FORMAT_VERSION)
    try:
        return study_of(_upgraded(tables, version), file)
    except ValueError as error:
        line = line_of(str(error), text)
        where = f"{file}, line {line}" if line else file
        raise InputError(f"{where}: {error}") from None


def _upgraded(tables: dict[str, Any], version: Any) -> dict[str, Any]:
    """The tables of an earlier version, with the same meaning in the present one."""
    hazard = tables.get("hazard", {})
    limits = tables.get("limits", {})
    if version in (1, 2) and isinstance(limits, dict):  # they ran however long it took
        tables = tables | {"limits": _NO_LIMITS | limits}
    if version == 1 and isinstance(hazard, dict):
        # Its mean over the ground-motion models is of probabilities. Later ones only add keys.
        return tables | {"hazard": {"use_rates": False} | hazard}
    return tables


def study_of(tables: dict[str, Any], file: Path) -> Study:
    """From the tables of the present version."""
    folder = file.parent
    sections = layer_sections(tables.pop("layers", []))
    # With layers, [sources] is complete only once a layer has added its keys.
    is_partial = bool(sections) and isinstance(tables.get("sources"), dict)
    document = read_document(tables | {"sources": {}} if is_partial else tables, folder)
    hazard_table = tables.get("hazard", {})
    check_replaced_keys(hazard_table)

    if sections:
        numbered = enumerate(sections, start=1)
        layers = [named_layer(section, number, tables, folder) for number, section in numbered]
        hazard_table = with_layer_gmpes(hazard_table, sections, layers)
        hazard_table = with_layer_distances(hazard_table, sections, layers)
    else:
        layers = [only_layer(document, folder)]
    with in_section("region"):
        grid = document.region.grid(folder)
    model = ModelSettings(
        grid=grid,
        layers=layers,
        faults=document.faults.settings(folder),
        split_km=document.region.split_km,
        independent_layers=document.logic_tree.independent_layers,
    )

    with in_section("hazard"):
        hazard_section = from_mapping(HazardSection, hazard_table, "hazard")
        sources = [layer.sources for layer in layers]
        sources += [item.sources for item in megathrust_ruptures(model.faults, layers)]
        hazard = hazard_section.settings(sources, model.faults, folder)
    with in_section("sites"):
        sites = document.sites.sites(grid, hazard.vs30_m_s, folder)
    return Study(
        file=file,
        title=document.title,
        catalogue=document.catalogue,
        magnitudes=document.magnitudes,
        model=model,
        left_out=document.left_out,
        sites=document.sites,
        mapped_sites=sites,
        hazard=hazard,
        calculator=hazard_section.calculator,
        compares_maps=hazard_section.compare_maps,
        writes_all=document.outputs == "all",
        limits=document.limits,
        tree_outputs=document.logic_tree.outputs(),
        records=document.records,
        compare=document.compare,
    )
