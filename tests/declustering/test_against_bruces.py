"""Every difference from bruces, traced to a choice.

Reasenberg's clusters differ mainly in ties. For nearest neighbours, bruces keeps each cluster's
first event, swaps ``d`` and ``b``, and draws at random.
"""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.mixture import GaussianMixture

from hmtk_ext import NearestNeighbour, Reasenberg, decluster
from hmtk_ext.core.sphere import cartesian_km
from hmtk_ext.declustering.proximity import nearest_neighbours
from tests import samples


@pytest.fixture(scope="module")
def events(data):
    found = samples.real("california/statewide_1968_1990.csv")
    return found.select(np.r_[True, np.diff(found.time).astype(int) > 0])  # bruces reorders ties


@pytest.fixture(scope="module")
def theirs(events):
    return samples.to_bruces(events)


def reasenberg(days, points, m, *, later_of_equals=False, merge_keeps_smaller=False):
    """The method written out plainly, with bruces's two departures as switches."""
    label, head = np.arange(len(m)), list(range(len(m)))
    size, crack = np.ones(len(m), int), 0.011 * 10 ** (0.4 * m)
    for i in range(len(m)):
        if m[i] > m[head[label[i]]]:  # only after a merge that kept the smaller
            head[label[i]] = i
        main = head[label[i]]
        expected = 10 ** (2 / 3 * (max(0.5 * m[main] - m.min(), 0) - 1))
        wait = np.clip(-np.log(0.05) * (days[i] - days[main]) / expected, 1, 10)
        later = np.arange(i + 1, np.searchsorted(days, days[i] + wait + 1))
        later = later[(days[later] - days[i] < wait) & (label[later] != label[i])]
        linked = np.linalg.norm(points[later] - points[i], axis=1) < 10 * crack[i]
        linked |= (wait > 1) & (np.linalg.norm(points[later] - points[main], axis=1) < crack[main])
        for j in later[linked]:
            a, b = label[i], label[j]
            if a == b:
                continue
            first, second = head[a], head[b]
            if merge_keeps_smaller and size[a] > 1 and size[b] > 1:
                head[a] = second if m[first] > m[second] else first
            elif m[first] != m[second]:
                head[a] = first if m[first] > m[second] else second
            elif later_of_equals:
                head[a] = first if size[a] > 1 else second
            else:
                head[a] = min(first, second)
            label[label == b], size[a] = a, size[a] + size[b]
    return np.isin(np.arange(len(m)), [head[a] for a in np.unique(label)])


def test_reasenberg(events, theirs):
    days, m = (events.time - events.time[0]) / np.timedelta64(1, "D"), events.magnitude
    sphere = np.column_stack([cartesian_km(events.lon, events.lat), events.depth_km])
    utm = np.column_stack([theirs.eastings, theirs.northings, theirs.depths])
    steps = {
        "ours": reasenberg(days, sphere, m),
        "their projection and years": reasenberg(theirs.years * 365.25, utm, m),
        "later of equals": reasenberg(theirs.years * 365.25, utm, m, later_of_equals=True),
        "merge keeps the smaller": reasenberg(
            theirs.years * 365.25, utm, m, later_of_equals=True, merge_keeps_smaller=True
        ),
    }
    kept = list(steps.values())
    assert_array_equal(decluster(events, Reasenberg()).kept, kept[0])
    assert_array_equal(
        np.flatnonzero(kept[-1]), theirs.decluster("reasenberg", return_indices=True)
    )
    for name, before, after in zip(steps, kept[:1] + kept, kept, strict=False):
        print(
            f"{name}: keeps {after.sum()} of {len(m)}, {(before != after).sum()} change, {(m[after] >= 6).sum()} of M6"
        )


def fitted(log_eta, tolerance):
    x = np.nan_to_num(log_eta, nan=np.nanmax(log_eta))[:, None]
    starts = [[x.mean() + 1], [x.mean() - 1]]
    mixture = GaussianMixture(
        2, tol=tolerance, max_iter=5000, means_init=starts, random_state=0
    ).fit(x)
    return x, mixture


def crossing(log_eta, tolerance):
    mixture = fitted(log_eta, tolerance)[1]
    between = np.linspace(*mixture.means_, 2000)
    return between[np.abs(mixture.predict_proba(between)[:, 0] - 0.5).argmin(), 0]


def test_nearest_neighbour(events, theirs):
    their_eta = np.sum(theirs.time_space_distances(), axis=0)
    flat = np.column_stack([theirs.eastings, theirs.northings, np.zeros(len(events))])
    parent, log_eta = nearest_neighbours(theirs.years, flat, 10**-events.magnitude, 1.6, 1e-9)
    apart = (parent >= 0) & (flat != flat[parent]).any(axis=1)  # bruces skips a shared epicentre
    assert apart.mean() > 0.9
    assert_allclose(log_eta[apart], their_eta[apart], atol=2e-3)  # we bend its plane to a sphere

    ours = decluster(events, NearestNeighbour(keep="first"))
    our_eta = NearestNeighbour()._neighbours(events)[1]
    threshold = ours.fitted["log_threshold"]
    by_threshold = ~(their_eta < threshold)
    draw = np.isin(
        np.arange(len(events)), theirs.decluster("nearest-neighbor", return_indices=True, seed=0)
    )
    largest = decluster(events, NearestNeighbour()).kept
    assert (ours.kept != by_threshold).mean() < 0.01
    assert crossing(our_eta[1:], 1e-9) == pytest.approx(threshold, abs=0.02)
    # Its declusterer passes the fractal dimension and the b-value in each other's place.
    swapped = np.sum(theirs.time_space_distances(d=1.0, w=1.6), axis=0)
    by_swapped, early = ~(swapped < crossing(swapped, 1e-9)), crossing(swapped, 1e-3)
    # It stops fitting its mixture early, and keeps each event with the probability that this gives.
    x, mixture = fitted(swapped, 1e-3)
    chance, by_early = mixture.predict_proba(x)[:, 0], ~(swapped < early)
    for band in (chance < 0.3, (chance >= 0.3) & (chance < 0.7), chance >= 0.7):
        assert draw[band].mean() == pytest.approx(chance[band].mean(), abs=0.04)
    assert largest.sum() == ours.kept.sum()
    print(
        f"threshold {threshold:.2f}, theirs {early:.2f}; keeps {largest.sum()}, they {draw.sum()}"
    )
    steps = {
        "largest or first": largest,
        "shared epicentres and projection": ours.kept,
        "swapped exponents": by_threshold,
        "early stop": by_swapped,
        "draw": by_early,
        "": draw,
    }
    print(
        {
            name: int((a != b).sum())
            for name, (a, b) in zip(steps, pairwise(steps.values()), strict=False)
        }
    )
