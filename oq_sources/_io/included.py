"""Source models from elsewhere, such as faults, as hazardlib reads them."""

import functools
import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from oq_sources._errors import SourceError
from oq_sources._io.included_files import IncludedFile, included_files
from oq_sources._model.hazard_settings import HazardSettings, complex_mesh_km

# The engine bins the magnitude laws of these sources itself. This is the width of its own demos.
INCLUDED_BIN_WIDTH = 0.1
# An area source is cut into points this many times as far apart as the nodes of a fault's mesh.
AREA_MESH_FACTOR = 2


@dataclass(frozen=True, eq=False)
class ParsedSource:
    """hazardlib's source, with its group and the surfaces that multi-fault sources refer to."""

    file: IncludedFile
    group: Any
    source: Any
    sections: Mapping[str, Any]

    @property
    def id(self) -> str:
        """The one that it has in the job."""
        return f"{self.file.id_prefix}{self.source.source_id}"

    @property
    def is_poissonian(self) -> bool:
        """Whether it has rates of its own, which do not depend on any other source."""
        in_time = getattr(self.source, "temporal_occurrence_model", None)
        has_rates = getattr(self.source, "mfd", None) is not None
        return has_rates and type(in_time).__name__ == "PoissonTOM" and not self.group.atomic

    @functools.cached_property
    def mesh(self) -> Any:
        """That of a whole simple, complex or kite fault."""
        from openquake.hazardlib.geo import ComplexFaultSurface, SimpleFaultSurface

        source = self.source
        spacing_km = source.rupture_mesh_spacing
        if source.code == b"K":
            return source.surface.mesh
        if source.code == b"C":
            return ComplexFaultSurface.from_fault_data(source.edges, spacing_km).mesh
        depths_km = source.upper_seismogenic_depth, source.lower_seismogenic_depth
        trace = source.fault_trace
        return SimpleFaultSurface.from_fault_data(trace, *depths_km, source.dip, spacing_km).mesh


class _Reading(NamedTuple):
    """All that hazardlib's sources depend on."""

    files: tuple[IncludedFile, ...]
    checksums: tuple[bytes, ...]
    years: float
    mesh_km: float
    complex_mesh_km: float
    bin_width: float


def parsed_sources(
    hazard: HazardSettings, bin_width: float = INCLUDED_BIN_WIDTH
) -> tuple[ParsedSource, ...]:
    """Their order is that of the sources in a logic tree's factors."""
    files = tuple(included_files(hazard.source_files, hazard.left_out_sources))
    contents = (path.read_bytes() for file in files for path in file.paths)
    reading = _Reading(
        files=files,
        checksums=tuple(hashlib.sha256(content).digest() for content in contents),
        years=hazard.investigation_years,
        mesh_km=hazard.mesh_spacing_km,
        complex_mesh_km=complex_mesh_km(hazard),
        bin_width=bin_width,
    )
    return _parsed(reading) if files else ()


@functools.lru_cache(maxsize=3)
def _parsed(reading: _Reading) -> tuple[ParsedSource, ...]:
    """The checks, the tables and each site of a study all ask, so the result is kept."""
    models = list(_source_models(reading))
    sections: dict[str, Any] = {}
    for model in models:
        sections |= {str(name): item for name, item in getattr(model, "sections", {}).items()}
    return tuple(
        ParsedSource(file, group, source, sections)
        for file, model in zip(reading.files, models, strict=True)
        for group in model.src_groups
        for source in group
    )


def _source_models(reading: _Reading) -> Iterator[Any]:
    """hazardlib's model of each file, as the engine would read it."""
    from openquake.hazardlib import nrml, sourceconverter

    converter = sourceconverter.SourceConverter(
        investigation_time=reading.years,
        rupture_mesh_spacing=reading.mesh_km,
        complex_fault_mesh_spacing=reading.complex_mesh_km,
        width_of_mfd_bin=reading.bin_width,
        area_source_discretization=AREA_MESH_FACTOR * reading.mesh_km,
    )
    for file in reading.files:
        converter.fname = str(file.path)  # for a file of sections it would name the one before
        try:
            [model] = nrml.read(converter.fname)
            if model.tag.endswith("geometryModel"):
                yield nrml.GeometryModel(_sections(model, converter))
                continue
            for parent in (model, *model):
                parent.nodes = [n for n in parent if n.attrib.get("id") not in file.left_out]
            yield nrml.node_to_obj(model, converter.fname, converter)
        except SourceError:
            raise
        except Exception as error:  # hazardlib has no error class of its own for these
            raise SourceError(f"the engine cannot read {file.path}: {error}") from None


def _sections(model: Any, converter: Any) -> dict[str, Any]:
    """The surfaces of multi-fault sources, by their ids."""
    sections = {}
    for node in model:
        try:
            sections[node["id"]] = converter.convert_node(node)
        except Exception as error:
            raise SourceError(
                f"the engine cannot lay a mesh of {converter.rupture_mesh_spacing:g} km on the "
                f"section {node['id']!r} ({node.get('name', 'no name')}) of {converter.fname}. If "
                f"it is narrower or shorter than that, lower mesh_spacing_km. It says: {error}"
            ) from None
    return sections
