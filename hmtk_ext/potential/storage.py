"""A fitted potential model on disk. docs/formats.md describes the file."""

import dataclasses
import json

import numpy as np

from hmtk_ext.core.atomic import PathLike
from hmtk_ext.core.json_text import to_json
from hmtk_ext.core.rate_files import read_grid, write_grid
from hmtk_ext.core.stored import read_hdf5, write_hdf5
from hmtk_ext.potential.observations import Observations
from hmtk_ext.potential.results import Potential
from hmtk_ext.potential.settings import PotentialSettings

FORMAT_VERSION, _KIND = 1, "potential model"


def save_potential(model: Potential, path: PathLike) -> None:
    """Save a fitted potential model, with its observations, for ``load_potential``.

    Parameters
    ----------
    model
        A model from ``fit``.
    path
        The HDF5 file to write. An existing file is replaced.
    """
    seen = model.observations
    with write_hdf5(path, _KIND, FORMAT_VERSION) as file:
        write_grid(file, seen.grid)
        file.attrs["magnitude_step"], file.attrs["depth_edges_km"] = (
            seen.magnitude_step,
            seen.depth_edges_km,
        )
        file["settings"] = to_json(dataclasses.asdict(model.settings))
        file["edges_ms"], file["limit"], file["mean_potential"] = (
            seen.edges.astype(np.int64),
            seen.limit,
            model.mean_potential,
        )
        file.create_dataset("magnitude", data=seen.magnitude, compression="gzip")
        for part in ("traces", "draws"):
            group = file.create_group(part, track_order=True)
            for name, values in getattr(model, part).items():
                group[name] = values


def load_potential(path: PathLike) -> Potential:
    """Read a fitted potential model from a file.

    Parameters
    ----------
    path
        An HDF5 file from ``save_potential``, or the ``model.h5`` of ``hmtk-ext potential``.

    Returns
    -------
    Potential
        The saved posterior, with its observations and settings.
    """
    with read_hdf5(path, _KIND, FORMAT_VERSION) as file:
        seen = Observations(
            read_grid(file),
            file["edges_ms"][()].astype("datetime64[ms]"),
            file["magnitude"][()],
            file["limit"][()],
            float(file.attrs["magnitude_step"]),
            tuple(file.attrs["depth_edges_km"].tolist()),
        )
        traces, draws = (
            {name: values[()] for name, values in file[part].items()}
            for part in ("traces", "draws")
        )
        return Potential(
            seen,
            PotentialSettings(**json.loads(file["settings"][()])),
            traces,
            draws,
            file["mean_potential"][()],
        )
