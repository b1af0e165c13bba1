"""Synthetic rates, and the engine's own reader for what is written from them."""

import numpy as np
import pytest

from oq_sources import Engine, PointRates, Sites, SourceSettings, write_job


@pytest.fixture(scope="session")
def gr_rates():
    """Build Gutenberg-Richter rates from each point's ``10**a``, in bins offset by half a step."""

    def build(lon, lat, activity, b_value=0.9, edges=None, depth_km=None):
        if edges is None:
            edges = np.append(np.arange(2.95, 7.0, 0.1), 7.0)
        rates = np.outer(activity, -np.diff(10.0 ** (-b_value * np.asarray(edges))))
        return PointRates(lon, lat, edges, rates, b_value, depth_km)

    return build


@pytest.fixture
def read_back(tmp_path):
    """Write a job, and return its summary and the point sources that the engine reads from it."""
    from openquake.commonlib import readinput
    from openquake.hazardlib import nrml, sourceconverter

    def read(rates, hazard=None, **settings):
        extra = {} if hazard is None else {"hazard": hazard}
        summary = write_job(tmp_path, rates, Sites([0], [0]), SourceSettings(**settings), **extra)
        width = float(readinput.get_params(str(tmp_path / "job.ini"))["width_of_mfd_bin"])
        converter = sourceconverter.SourceConverter(50.0, 5.0, width_of_mfd_bin=width)
        model = nrml.to_python(str(tmp_path / "source_model.xml"), converter)
        points = [
            point
            for group in model.src_groups
            for source in group
            for point in (source if source.code == b"M" else [source])
        ]
        return summary, sorted(points, key=lambda p: (p.location.y, p.location.x))

    return read


@pytest.fixture(scope="module")
def engine():
    with Engine() as started:
        yield started
