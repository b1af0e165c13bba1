"""Ground-motion models on synthetic records of a known model, and on real flatfiles."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.stats import multivariate_normal, norm

import hmtk_ext as hx
from tests import samples
from tests.ranking.flatfiles import drawn, moments
from tests.report import pages

MODELS = ["BooreEtAl2014", "AkkarEtAlRjb2014", "CauzziEtAl2014"]


def rank(table, gmpes=MODELS[:1], **settings):
    with samples.quiet() as warnings:
        return hx.rank_gmpes(table, gmpes, **settings), " ".join(warnings)


@pytest.mark.parametrize("truth", MODELS)
def test_the_true_model_comes_first_without_bias(truth):
    ranking, warnings = rank(drawn(truth, n_events=200), MODELS)
    best = ranking.models.iloc[0]
    assert best["name"] == truth and best.chance_best > 0.95
    assert abs(best.bias) < 0.06 and best.bias_low < best.bias < best.bias_high
    assert [best.tau, best.phi] == pytest.approx([best.model_tau, best.model_phi], abs=0.05)
    assert best.records >= 2999 and "filled" not in warnings  # one draw passes 5 g


def test_the_scores_are_those_of_a_literal_twin():
    table = drawn(n_events=12, per_event=6).sample(60, random_state=0)
    ranking, _ = rank(table, MODELS)
    for row in ranking.models.itertuples():
        mean, sigma, _, _ = moments(row.name, table)
        residual = np.log(table.PGA) - mean
        llh = -np.mean(np.log2(norm.pdf(np.log(table.PGA), mean, sigma)))
        assert [row.llh, row.bias] == pytest.approx([llh, residual.mean()], abs=1e-5)

        def cost(x, residual=residual):
            same_event = np.equal.outer(*[table.event_id.to_numpy()] * 2)
            covariance = x[1] ** 2 * same_event + x[2] ** 2 * np.eye(len(table))
            return -multivariate_normal.logpdf(residual - x[0], cov=covariance)

        best = minimize(cost, [0, 0.3, 0.5], method="Nelder-Mead").x
        assert [row.tau, row.phi] == pytest.approx(np.abs(best[1:]), abs=3e-3)


def test_intervals_are_as_wide_as_the_events_make_them():
    best = rank(drawn(n_events=40, per_event=100))[0].models.iloc[0]
    error = np.sqrt(best.tau**2 / 40 + best.phi**2 / 4000)
    assert best.bias_high - best.bias_low == pytest.approx(2 * 1.645 * error, rel=0.15)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"PGA": 0}, "left out, with a zero"),
        ({"PGA": np.nan}, "left out, with no amplitude"),
        ({"PGA": 40.0}, "left out, with PGA far from every model: a wrong unit"),
        ({"vs30": 0.76}, "left out, with vs30 outside"),
        ({"rjb": 45000}, "left out, with rjb outside"),
        (dict.fromkeys(["rjb", "rrup", "repi", "rhypo"], np.nan), "left out, with no rjb"),
        ({"rjb": -999}, "rjb from rrup for 1"),
    ],
)
def test_a_bad_record_is_named(change, words):
    table = drawn()
    table.loc[6, list(change)] = list(change.values())
    ranking, warnings = rank(table)
    assert words in warnings and "(line 7)" in warnings
    assert ranking.records.left_out[6] or ranking.records.filled[6]
    assert ranking.models.records[0] == len(table) - ("left out" in words)


def test_a_file_in_another_unit_is_refused_until_it_says_so():
    table = drawn()
    llh = rank(table)[0].models.llh[0]
    for unit, factor in [("cm/s2", 980.665), ("m/s2", 9.80665)]:
        other = table.assign(PGA=table.PGA * factor)
        with pytest.raises(hx.InputError, match=f"may be {unit}"):
            rank(other)
        headed = other.rename(columns={"PGA": f"PGA ({unit})"})
        for ranking, _ in (rank(other, unit=unit), rank(headed)):
            assert ranking.models.llh[0] == pytest.approx(llh)


def test_the_layouts_give_one_result(tmp_path):
    table = drawn().assign(**{"SA(1.0)": lambda t: t.PGA * 0.7})
    nga = {
        "EQID": table.event_id,
        "Station Name": table.station_id,
        "Earthquake Magnitude": table.magnitude,
        "Rake Angle (deg)": table.rake,
        "Joyner-Boore Dist. (km)": table.rjb,
        "Vs30 (m/s) selected for analysis": table.vs30,
        "PGA (g)": table.PGA,
        "T1.000S": table["SA(1.0)"],
    }
    esm = {"event_id": table.event_id, "Mw": table.magnitude, "es_rake": table.rake}
    esm |= {"epi_dist": table.repi, "JB_dist": table.rjb, "vs30_m_sec": table.vs30}
    esm |= {"rotD50_pga": 980.665 * table.PGA, "rotD50_T1_000": 980.665 * table["SA(1.0)"]}
    expected = rank(table, imts=["PGA", "SA(1)"])[0].by_imt.llh.tolist()
    for columns, mark in [(nga, ","), (esm, ";")]:
        pd.DataFrame(columns).to_csv(tmp_path / "file.csv", sep=mark, index=False)
        ranking, _ = rank(tmp_path / "file.csv", imts=["PGA", "SA(1)"])
        assert ranking.by_imt.llh.tolist() == pytest.approx(expected)


def test_each_model_gets_its_component():
    table = drawn()
    esm = table.drop(columns="PGA").rename(columns={"repi": "epi_dist"})
    esm = esm.assign(u_pga=-2 * 980.665 * table.PGA, v_pga=980.665 * table.PGA / 2)
    gmpes = ["AkkarEtAlRjb2014", "AmbraseysEtAl2005"]
    plain, of_esm = (rank(item, gmpes)[0].models.set_index("name").bias for item in (table, esm))
    # The second takes the larger component, which is usually 1.117 of the geometric mean.
    assert (of_esm - plain)[gmpes].tolist() == pytest.approx([0, np.log(2 / 1.117)])


def test_a_spectrum_is_used_only_up_to_its_longest_period():
    table = drawn().assign(**{"SA(2.0)": lambda t: t.PGA / 4, "longest_period": 5.0})
    table.loc[:99, "longest_period"] = 1.0
    assert rank(table, imts=["PGA", "SA(2)"])[0].by_imt.records.tolist() == [900, 800]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"gmpes": ["BooreEtAl2041"]}, "BooreEtAl2014"),
        ({"imts": ["PGV"]}, "no column of PGV"),
        ({"gmpes": ["BozorgniaCampbell2016"]}, "component VERTICAL"),
        ({"min_mag": 9}, "900 below M 9"),
    ],
)
def test_what_cannot_be_scored_is_refused(settings, words):
    with pytest.raises(hx.InputError, match=words):
        rank(drawn(), **settings)


def test_real_flatfiles(data, cli, blank_figures):
    options = " ".join(f"--gmpe {name}" for name in [*MODELS, "KothaEtAl2020ESHM20"])
    balkans = cli.json(f"rank {data}/shaking/esm_balkans_flatfile.csv {options}")
    assert balkans["records"] + sum(balkans["left_out"].values()) == 1607
    assert balkans["models"][0]["name"] == "KothaEtAl2020ESHM20"  # which was fitted to ESM
    turkey = cli.json(f"rank {data}/shaking/turkey_2023_flatfile.csv {options}")
    assert not turkey["can_rank"] and turkey["models"][0]["llh_low"] is None
    assert any("cannot rank" in text for text in turkey["warnings"])
    assert len(pd.read_csv("out/rank/residuals.csv")) == 4 * 489
    pages.check_at_both_widths("out/rank/report.html")


def test_init_moves_the_weights_as_far_as_the_events_allow(cli):
    hx.write_catalogue(samples.clustered(box=(12, 15, 41, 43)), "catalogue.csv")
    weights = []
    for n_events in (3, 8, 300):
        drawn("CauzziEtAl2014", n_events).to_csv("records.csv", index=False)
        cli.json("init catalogue.csv --records records.csv --force")
        gmpes = dict(tomllib.loads(Path("study.toml").read_text())["hazard"]["gmpes"])
        assert sum(gmpes.values()) == pytest.approx(1) and min(gmpes.values()) > 0.15
        weights.append(gmpes["CauzziEtAl2014"])
    assert weights[0] == 0.33 and 0.33 < weights[1] < 0.45 and 0.6 < weights[2] < 0.67
