"""The engine's configuration file."""

import numpy as np

from oq_sources._io.included import AREA_MESH_FACTOR
from oq_sources._io.job_files import GMPE_TREE, SITES, SOURCE_TREE
from oq_sources._model.hazard_settings import (
    HazardSettings,
    collapse_distance_km,
    complex_mesh_km,
    levels_of,
    max_distance_in,
    model_names,
)
from oq_sources._model.job import Job
from oq_sources._model.site_parameters import default_depths
from oq_sources._model.sites import Sites, has_reference_soil


def job_ini(job: Job, *, is_serial: bool) -> str:
    """Settings that change the map are spelled out, so that no version's default can apply."""
    hazard = job.hazard
    levels = ",\n    ".join(f'"{imt}": {_levels(job, imt)}' for imt in job.levels)
    serial = "# A job this small ends before worker processes could start.\nconcurrent_tasks = 0\n"
    quantiles = f"quantiles = {' '.join(map(repr, hazard.quantiles))}\n"
    return f"""\
[general]
description = {" ".join(job.description.split())}
calculation_mode = classical
# Otherwise a job of ten sites or fewer stores every rupture, which takes many times as long.
max_sites_disagg = 1
{serial if is_serial else ""}
[sites]
site_model_file = {SITES}
reference_vs30_type = inferred
{_soil(job.sites, hazard)}

[sources]
source_model_logic_tree_file = {SOURCE_TREE}
number_of_logic_tree_samples = 0
width_of_mfd_bin = {job.law_bin_width!r}
# Required by the engine, though point sources do not use these.
rupture_mesh_spacing = {hazard.mesh_spacing_km!r}
complex_fault_mesh_spacing = {complex_mesh_km(hazard)!r}
area_source_discretization = {AREA_MESH_FACTOR * hazard.mesh_spacing_km!r}

[ground_motion]
gsim_logic_tree_file = {GMPE_TREE}
intensity_measure_types_and_levels = {{
    {levels}}}
truncation_level = {hazard.truncation_level!r}
maximum_distance = {_distances(job)}
# Beyond this distance the engine merges a source's depths and nodal planes into their average.
# Keeping it well above maximum_distance turns that approximation off.
pointsource_distance = {collapse_distance_km(hazard)!r}
ps_grid_spacing = {hazard.collapse_grid_km or 0}

[output]
investigation_time = {hazard.investigation_years!r}
poes = {" ".join(map(repr, hazard.poes))}
hazard_maps = true
mean = true
# Whether to average the branches' rates of exceedance, and not their probabilities.
use_rates = {str(hazard.use_rates).lower()}
{quantiles if hazard.quantiles else ""}"""


def _distances(job: Job) -> str:
    """One for all, or else one for each tectonic region that has sources."""
    if not job.hazard.max_distance_by_region:
        return repr(job.hazard.max_distance_km)
    by_region = {region: max_distance_in(job.hazard, region) for region in job.gmpes}
    return repr(by_region | {"default": job.hazard.max_distance_km})


def _levels(job: Job, imt: str) -> str:
    """As a range, unless the job was read from a file that lists others."""
    if np.array_equal(job.levels[imt], levels_of(job.hazard)[imt]):
        lowest, highest = job.hazard.level_range(imt)
        return f"logscale({lowest!r}, {highest!r}, {job.hazard.n_levels})"
    return repr(job.levels[imt].tolist())


def _soil(sites: Sites, hazard: HazardSettings) -> str:
    """The lines that give all sites one soil, or a remark on where their own is."""
    if not has_reference_soil(sites, hazard):
        return f"# Vs30 and the basin depths of each site are in {SITES}."
    depths = default_depths(np.array([hazard.vs30_m_s]), model_names(hazard))
    return (
        f"reference_vs30_value = {hazard.vs30_m_s!r}\n"
        "# In m and in km. With -999 each model estimates them from Vs30.\n"
        f"reference_depth_to_1pt0km_per_sec = {depths['z1pt0'][0]:.8g}\n"
        f"reference_depth_to_2pt5km_per_sec = {depths['z2pt5'][0]:.8g}"
    )
