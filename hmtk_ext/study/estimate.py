"""What a run will need of time, memory and disk, and whether that is within its limits.

The costs are rounded from the benchmarks of whole studies, and hold to a factor of two.
"""

import math
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import psutil

from hmtk_ext.core.compiled import thread_count
from hmtk_ext.core.errors import InputError, warn
from hmtk_ext.core.events import Events
from hmtk_ext.core.progress import duration_text, say
from hmtk_ext.source_model.candidates import as_candidates
from hmtk_ext.source_model.points import CLOSE_KM, MOST_POINTS_ACROSS
from hmtk_ext.study.config.study import Study
from oq_sources import SourceSettings

# Kernels are about this wide, so an event's cost grows with the cells that lie within it.
_KERNEL_KM = 100.0
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


class Needs(NamedTuple):
    """Of a whole run, or of a part of it."""

    seconds: float
    memory_gb: float
    disk_gb: float

    def __str__(self) -> str:
        memory = _size_text(self.memory_gb)
        disk = _size_text(self.disk_gb)
        return f"{duration_text(self.seconds)}, {memory} of memory and {disk} of disk"


class Estimate(NamedTuple):
    """The needs of a first run, by what they grow with."""

    fixed: Needs
    events: Needs
    cells: Needs
    sites: Needs

    @property
    def total(self) -> Needs:
        return Needs(*map(sum, zip(*self, strict=True)))


class CatalogueSize(NamedTuple):
    """All that an estimate knows of the events."""

    n_events: int
    active_deg2: float  # the squares of one degree that hold a damaging earthquake

    @classmethod
    def of(cls, events: Events) -> Self:
        large = events.select(events.magnitude >= SourceSettings.USUAL_MIN_MAG)
        return cls(len(events), np.unique(np.floor(large.lon) + 1j * np.floor(large.lat)).size)


def estimate_run(
    study: Study, catalogue: CatalogueSize, wants_hazard: bool, by_engine: bool = False
) -> Estimate:
    """From the sizes alone, so that it takes no time."""
    grid = study.model.grid
    n_events = catalogue.n_events
    cell_deg2 = grid.lon_step_deg * grid.lat_step_deg
    n_layers = len(study.model.layers)
    n_models = len(as_candidates(study.model.layers[0].smoothers))
    n_in_full = n_models if study.writes_all else 1
    n_threads = thread_count()

    tree_gb = min(len(grid) * 4e-5, 0.05)  # a large tree is written for one site only
    fixed = Needs(
        seconds=6 + n_models + (3 + n_in_full) * n_layers if wants_hazard else 6 + n_models,
        memory_gb=1.1 if wants_hazard else 0.6,
        disk_gb=0.005 + (n_in_full * tree_gb if study.writes_all else 0),
    )
    kernel_s = 1e-4 + 2e-7 * _cells_within(study, _KERNEL_KM) + 2e-8 * cell_deg2 * len(grid)
    events = Needs(
        seconds=n_events * (2e-4 + n_models * kernel_s / n_threads),
        memory_gb=n_events * 2e-6,
        disk_gb=n_events * 1e-7,
    )
    # Active cells are divided into point sources.
    across = math.ceil(111.2 * grid.lat_step_deg / (study.model.split_km or CLOSE_KM))
    n_active = min(2 * catalogue.active_deg2 / cell_deg2, len(grid))
    n_points = len(grid) + n_active * (min(across, MOST_POINTS_ACROSS) ** 2 - 1)
    cell_gb = (n_models + 2) * 0.3e-6 + n_in_full * (2e-6 if study.writes_all else 0.4e-6)
    cells = Needs(
        seconds=len(grid) * (n_models + 2) * (1e-5 + 2e-5 / n_threads) + n_points * 4e-5,
        memory_gb=len(grid) * (n_models + 2) * 0.6e-6 + n_points * 2e-6,
        disk_gb=len(grid) * cell_gb + n_points * n_in_full * 0.35e-6,
    )
    sites = Needs(0, 0, 0)
    if wants_hazard:
        n_mapped = n_models if study.compares_maps else 1
        uses_engine = by_engine or study.calculator == "engine"
        points_a_cell = n_points / len(grid)
        sites = _site_needs(study, n_mapped, min(n_in_full, n_mapped), points_a_cell, uses_engine)
    return Estimate(fixed, events, cells, sites)


def _site_needs(
    study: Study, n_mapped: int, n_trees: int, points_a_cell: float, uses_engine: bool
) -> Needs:
    hazard = study.hazard
    n_curves = study.mapped_sites.lon.size * len(hazard.imts)
    n_values = n_curves * hazard.n_levels
    n_files = n_mapped + 5 * n_trees  # each tree has five quantiles
    distances_km = [hazard.max_distance_km, *dict(hazard.max_distance_by_region).values()]
    in_reach = points_a_cell * _cells_within(study, float(np.mean(distances_km)))
    by_engine_s = 8e-5 * in_reach * len(hazard.gmpes)
    by_tables_s = 2e-4 + 5e-8 * in_reach
    mean_s = by_engine_s if uses_engine else by_tables_s
    has_faults = bool(study.model.faults.traces or study.model.faults.files)
    tree_s = 3.5e-4 * min(len(study.model.layers), 3)  # more layers seldom reach one site
    curve_s = n_mapped * mean_s + n_trees * tree_s + has_faults * 1.5e-3
    return Needs(
        seconds=n_curves * (1e-4 * n_trees + curve_s / thread_count()),
        memory_gb=n_values * n_files * 4e-8,
        disk_gb=n_values * n_files * 2.2e-8,
    )


def _cells_within(study: Study, radius_km: float) -> float:
    grid = study.model.grid
    mid_lat = math.radians(grid.south + grid.north) / 2
    cell_km2 = 111.2**2 * grid.lon_step_deg * grid.lat_step_deg * math.cos(mid_lat)
    return min(math.pi * radius_km**2 / cell_km2, len(grid))


def announce_run(study: Study, catalogue: CatalogueSize, wants_hazard: bool) -> None:
    """Say what the run needs, or refuse it."""
    estimate = estimate_run(study, catalogue, wants_hazard)
    check_limits(study, estimate)
    say(f"A first run of this study takes about {estimate.total}")


def announce_fallback(study: Study, catalogue: CatalogueSize, reason: str) -> None:
    """The same once more, when the engine must take over from the tables."""
    estimate = estimate_run(study, catalogue, wants_hazard=True, by_engine=True)
    try:
        check_limits(study, estimate)
    except InputError as error:
        raise InputError(f"tables cannot serve, since {reason}; so {error}") from None
    say(f"Tables cannot serve, so the run takes about {duration_text(estimate.total.seconds)}")


def check_limits(study: Study, estimate: Estimate) -> None:
    """Refuse a run that would pass a limit, and name the setting that would help most."""
    limits = study.limits
    total = estimate.total
    machine_gb = machine_memory_gb()
    # The estimate may be twice too high, so only twice the machine's memory is surely too much.
    memory_gb = limits.memory_gb or 2 * machine_gb
    by_key = {
        "memory_gb": ("memory_gb", memory_gb, f"{_size_text(memory_gb)} of memory"),
        "hours": ("seconds", limits.hours * 3600, f"{limits.hours:g} h"),
        "disk_gb": ("disk_gb", limits.disk_gb, f"{limits.disk_gb:g} GB of disk"),
    }
    for key, (need, most, text) in by_key.items():
        if getattr(total, need) > most:
            raise InputError(
                f"this study would take about {total}, which passes the limit of {text}; "
                f"{_advice(study, estimate, need)}, or raise {key} under [limits]"
            )
    if total.memory_gb > machine_gb:
        warn(f"this study may need more than the {_size_text(machine_gb)} of memory that is here")


def _advice(study: Study, estimate: Estimate, need: str) -> str:
    largest = max(estimate[1:], key=lambda part: getattr(part, need))
    if largest is estimate.events:
        return "leave out the smallest events with min_mag under [catalogue]"
    if largest is estimate.cells:
        return f"widen spacing_deg under [region], which gives {len(study.model.grid):,} cells"
    if study.calculator == "engine" and need == "seconds":
        return 'set calculator = "tables" under [hazard]'
    return f"widen spacing_deg under [sites], which has {study.mapped_sites.lon.size:,} sites"


def machine_memory_gb() -> float:
    """Or less, if this process or its container has a cap."""
    caps = [psutil.virtual_memory().total]
    with suppress(OSError, ValueError):
        caps.append(int(_CONTAINER_LIMIT.read_text()))
    with suppress(AttributeError):  # only Linux has it
        caps.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    return float(min(cap for cap in caps if cap > 0)) / 1e9


def _size_text(gb: float) -> str:
    """With two digits."""
    rounded = float(f"{gb:.2g}")
    return f"{rounded:,g} GB" if rounded >= 1 else f"{1000 * rounded:g} MB"
