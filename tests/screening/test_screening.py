import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from hmtk_ext import InputError, ModelWarning, join_scores, read_catalogue, write_catalogue
from hmtk_ext.screening import (
    ScreeningSettings,
    calibrate,
    read_amplitudes,
    screen,
    sensitivity,
    synthetic_network,
    variograms,
)
from tests import samples, twins
from tests.report import pages

NETWORK = synthetic_network(4, 400, 40)
CALIBRATION = calibrate(NETWORK)
DATA = CALIBRATION.stations["SYN1", "Pn/Sn"]
LON, LAT = DATA.lon[:9] + 0.7, DATA.lat[:9] - 0.4


def frame(network=NETWORK):
    return pd.DataFrame(dataclasses.asdict(network))


def degrees(lon1, lat1, lon2, lat2):
    return np.degrees(twins.distance_km(lon1, lat1, lon2, lat2) / twins.RADIUS_KM)


def literal(lon0, lat0, lon, lat, x):
    """Equations (11), (12), (18) and (19), with their matrices."""
    lon, lat = np.r_[lon0, lon], np.r_[lat0, lat]
    sigma = 0.25**2 * np.exp(-degrees(lon[:, None], lat[:, None], lon, lat) / 6)
    a1 = np.diag(np.r_[0, np.ones(len(x))]) / 0.25**2
    s = np.linalg.inv(np.linalg.inv(sigma) + a1)
    return (s @ a1 @ np.r_[0, x])[0], s[0, 0]


def test_surfaces_equal_the_papers_equations_and_gstools():
    ours = CALIBRATION.surface("SYN1", "Pn/Sn", LON, LAT)
    assert_allclose(
        np.transpose(ours),
        [literal(*p, DATA.lon, DATA.lat, DATA.residual) for p in zip(LON, LAT, strict=True)],
        atol=1e-8,
    )
    mean, variance = samples.gstools_kriging(DATA.lon, DATA.lat, DATA.residual)((LAT, LON))
    assert_allclose(ours, [mean, variance - 0.25**2], atol=1e-8)


def test_a_calibration_earthquake_is_scored_without_itself():
    table = screen(NETWORK, CALIBRATION).recordings.query(
        "station == 'SYN1' and ratio == 'Pn/Sn' and label == 'earthquake'"
    )
    assert len(table) > 15
    for row in table.itertuples():
        others = DATA.event_id != row.event_id
        place = NETWORK.event_lon[row.Index], NETWORK.event_lat[row.Index]
        correction, variance = literal(
            *place, DATA.lon[others], DATA.lat[others], DATA.residual[others]
        )
        score = (
            -(row.x - correction - CALIBRATION.explosions["mean"])
            / np.sqrt(variance + 0.25**2 + 0.22**2)
            / 2.5758293035
            - 1
        )
        assert (row.correction, row.variance, row.score) == pytest.approx(
            (correction, variance, score), abs=1e-8
        )


def test_far_from_data_and_without_calibration_there_is_no_correction():
    assert_allclose(
        CALIBRATION.surface("SYN1", "Pn/Sn", DATA.lon[0] + 180, -DATA.lat[0]),
        [[0], [0.0625]],
        atol=1e-9,
    )
    table = screen(
        read_amplitudes(frame().assign(station=lambda t: "new " + t.station)), CALIBRATION
    ).recordings
    assert (set(table.correction), set(table.variance), set(table.calibrated)) == (
        {0},
        {0.0625},
        {False},
    )


def test_co_located_events_average():
    table = (
        frame()
        .query("station == 'SYN1'")
        .assign(event_lon=DATA.lon[0], event_lat=DATA.lat[0], lg=np.nan, pn_snr=9)
    )
    recordings = screen(
        amplitudes := read_amplitudes(table), calibrate(amplitudes)
    ).recordings.query("label == 'earthquake'")
    assert_allclose(recordings.variance, 0.0625 / len(recordings))
    assert_allclose(
        recordings.correction, (recordings.x.sum() - recordings.x) / len(recordings), atol=1e-12
    )


def test_the_larger_s_phase_is_used_and_an_event_gets_the_mean_over_stations():
    scores = screen(NETWORK, CALIBRATION)
    rows = scores.recordings.index
    assert ((scores.recordings.ratio == "Pn/Lg") == (NETWORK.lg[rows] > NETWORK.sn[rows])).all()
    event = scores.events.query("stations == 2").iloc[0]
    assert event.score == pytest.approx(
        scores.recordings.score[scores.recordings.event_id == event.event_id].mean()
    )
    assert scores.events.event_id.tolist() == list(dict.fromkeys(NETWORK.event_id))


def test_a_variogram_that_never_levels_off_gives_a_warning():
    calibration = calibrate(synthetic_network(60, 5_000, 20))
    for data in calibration.stations.values():
        data.residual[:] += 0.1 * data.lat  # a trend has no sill
    with pytest.warns(ModelWarning, match=r"Pn/Sn \(tectonic\) shows no correlation length"):
        found = variograms(calibration)["Pn/Sn", "tectonic"]
    assert found.correlation_deg > found.lag_deg.max()


@pytest.mark.filterwarnings("error:the variogram")
def test_the_variogram_and_the_trend_recover_known_parameters():
    truth = ScreeningSettings(
        calibration_sd=0.3, residual_sd=0.2, correlation_deg=4, region_types=("tectonic", "stable")
    )
    calibration = calibrate(synthetic_network(300, 24_000, 20, truth=truth))
    found = variograms(calibration)["Pn/Sn", "tectonic"]
    assert (found.calibration_sd, found.residual_sd) == pytest.approx((0.3, 0.2), rel=0.08)
    assert found.correlation_deg == pytest.approx(4, rel=0.25)
    assert_allclose(found.classical, found.robust, rtol=0.06)
    distance = np.array([5.0, 10, 15])
    assert_allclose(
        calibration.trends["Pn/Lg", "tectonic"].at(distance),
        -0.6 + 0.4 * np.log10(distance) + 0.05 * distance,
        atol=0.05,
    )


def test_the_risk_holds_and_kriging_beats_distance_correction_alone():
    """Each network is calibrated on 140 explosions, and tried on 5,500 that it has not seen."""
    tables = []
    for seed in range(4):
        table = frame(synthetic_network(52, 4173, 5640, seed=seed))
        unseen = table.event_id.str.removeprefix("synthetic-").astype(int) > 4173 + 140
        amplitudes = read_amplitudes(table.assign(label=table.label.mask(unseen, "")))
        tables.append(screen(amplitudes, calibrate(amplitudes)).events.dropna(subset="score"))
    events = pd.concat(tables)
    explosions, earthquakes = events.query("label == ''"), events.query("label == 'earthquake'")
    assert len(explosions) >= 20_000
    assert explosions.screened_out.mean() <= 0.005
    columns = ["score", "distance_only_score"]
    nominal, equal_risk = (
        (earthquakes[columns] > 0).mean(),
        (earthquakes[columns] > explosions[columns].quantile(0.995)).mean(),
    )
    print(
        len(explosions),
        (explosions[columns] > 0).sum().tolist(),
        nominal.tolist(),
        equal_risk.tolist(),
    )
    assert nominal.score > nominal.distance_only_score + 0.1
    assert equal_risk.score > equal_risk.distance_only_score + 0.1


def test_a_larger_calibration_variance_screens_out_fewer():
    shares = [
        row["earthquake_share"]
        for row in sensitivity(NETWORK, CALIBRATION)
        if row["parameter"] == "calibration_sd"
    ]
    assert shares[0] > shares[-1]
    assert shares[2] == pytest.approx(
        screen(NETWORK, CALIBRATION)
        .events.query("label == 'earthquake' and stations > 0")
        .screened_out.mean()
    )


def test_every_exclusion_is_counted():
    table = frame().assign(pn_snr=9.0, sn_snr=9.0, lg=np.nan)
    table = table[np.abs(NETWORK.distance_deg - 10) < 6].reset_index(drop=True)
    for row, (column, value) in enumerate(
        [
            ("pn", 0),
            ("pn", -1),
            ("pn", np.nan),
            ("sn", np.nan),
            ("sn", -2),
            ("pn_snr", 2),
            ("sn_snr", 1.3),
            ("pn", 1e9),
        ]
    ):
        table.loc[row, column] = value
    amplitudes = read_amplitudes(pd.concat([table, table.iloc[[20]]]))
    calibration = calibrate(amplitudes)
    assert calibration.excluded == {
        "recording: repeated": 1,
        "recording: no Pn": 1,
        "recording: Pn is zero or negative": 2,
        "recording: low Pn SNR": 1,
        "recording: no Sn or Lg": 1,
        "phase: Sn is zero or negative": 1,
        "phase: low Sn SNR": 1,
        "calibration: outlying ratio": 1,
    }
    assert len(screen(amplitudes, calibration).recordings) == len(table) - 7


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"region_type": "stabel"}, "unknown region type 'stabel'. Did you mean 'stable'"),
        ({"label": "earthquake"}, "give explosion_mean"),
        ({"label": ""}, "no recording labelled earthquake"),
        ({"label": "quake"}, "row 1: the label must be"),
        ({"event_lat": 120.0}, "swapped"),
        ({"station": "one"}, "this station has another place"),
    ],
)
def test_bad_tables_get_a_clear_message(change, message):
    with pytest.raises(InputError, match=message):
        calibrate(read_amplitudes(frame().assign(**change)))


@pytest.mark.usefixtures("blank_figures")
def test_a_saved_calibration_gives_the_same_scores(cli):
    frame().to_csv("a.csv", sep=";", decimal=",", index=False, encoding="utf-16")
    frame().drop(columns="label").to_csv("new.csv", index=False)
    summary = cli.json(
        "screen a.csv --out s.csv --save-calibration c.h5 --sensitivity --report r --station SYN2"
    )
    cli.json("screen new.csv --calibration c.h5 --out t.csv")
    first, second = pd.read_csv("s.csv"), pd.read_csv("t.csv")
    assert (list(first)[:3], first.screened_out.sum()) == (
        ["event_id", "score", "screened_out"],
        summary["screened_out"],
    )
    assert_allclose(second.score, first.score)
    assert Path("r/report.html").read_text().count("data:image/png") == 9
    pages.check_at_both_widths("r/report.html")
    frame().query("label == 'earthquake'").to_csv("quakes.csv", index=False)
    assert cli.json("screen quakes.csv --out u.csv --explosion-mean 1.1")["screened_out"] > 200


def test_scores_flag_a_catalogue_and_unscored_events_stay(cli):
    events = samples.at([2001, 2002, 2003, 2004], 12, 41, 3, eventID=["007", "b", "c", "d"])
    write_catalogue(events, "a.csv")
    Path("s.csv").write_text("event_id,score\n007,0.4\nb,-0.2\nc,\nz,1\n")
    cli.json("convert a.csv --read-set scores=s.csv --out b.csv")
    assert read_catalogue("b.csv").events.extra["screening"].tolist() == [
        "screened out",
        "undecided",
        "unscored",
        "unscored",
    ]
    line = "smooth a.csv --method frankel --region 10 14 40 43 --spacing 1 --completeness 2001:3 --end 2005 --out r.csv --read-set scores=s.csv"
    rates = [
        cli.json(line + more)["total_rate"]
        for more in ("", " --read-set undecided=drop", " --read-set unscored=drop")
    ]
    assert rates == pytest.approx([1, 0.75, 0.5])
    with pytest.warns(ModelWarning, match="rates will be low"):
        assert (
            len(join_scores(events, pd.read_csv("s.csv"), undecided="drop", unscored="drop")[0])
            == 1
        )
    with pytest.raises(InputError, match="no id of"):
        join_scores(events, pd.DataFrame({"event_id": ["y"], "score": [1]}))


def test_scandinavia(data, cli):
    line = f"screen {data}/screening/scandinavia.csv --out s.csv"
    assert "stations have too few recordings" in cli.refused(line)
    labels = cli.json(f"{line} --distance 0 25 --min-recordings 1 --report r")["labels"]
    assert (
        labels["explosion"]["scored"],
        labels["explosion"]["screened_out"],
        labels["unlabelled"]["scored"],
    ) == (8, 0, 1)
    print(labels)


def test_the_baseline_puts_the_threshold_at_the_lowest_explosion():
    scores = screen(NETWORK, CALIBRATION)
    ratios = {"earthquake": [], "explosion": []}
    for _, rows in scores.recordings.groupby("event_id"):
        ratios[rows.label.iloc[0]].append(np.mean(rows.x))
    count = sum(value < min(ratios["explosion"]) for value in ratios["earthquake"])
    assert scores.below_lowest_explosion() == {"earthquake": count, "explosion": 0}
    assert 100 < count < len(ratios["earthquake"])


def test_only_explosions_count_from_nearer_than_three_degrees():
    table = frame()
    rows = [table.index[table.label == label][0] for label in ("earthquake", "explosion")]
    near = table.loc[rows].assign(event_id=["near quake", "near blast"], pn_snr=10.0)
    near = near.assign(event_lon=near.station_lon, event_lat=near.station_lat + 2)
    network = read_amplitudes(pd.concat([table, near]))
    calibration = calibrate(network)
    assert calibration.explosions["count"] == CALIBRATION.explosions["count"] + 1
    assert screen(network, calibration).events.stations.tolist()[-2:] == [0, 1]


def test_the_sensitivity_needs_labelled_earthquakes():
    label = np.where(NETWORK.label == "earthquake", "", NETWORK.label)
    with pytest.raises(InputError, match="labelled as earthquakes"):
        sensitivity(dataclasses.replace(NETWORK, label=label), CALIBRATION)
