"""Regional phase amplitudes, and the ratios that pass the selection."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
import pandas as pd

from hmtk_ext.core.arrays import AnyArray, BoolArray, FloatArray
from hmtk_ext.core.errors import InputError, RowError, suggest
from hmtk_ext.core.sphere import cartesian_km
from hmtk_ext.screening.kriging import degrees_apart
from hmtk_ext.screening.settings import ScreeningSettings

RATIOS = ("Pn/Sn", "Pn/Lg")
LABELS = ("earthquake", "explosion", "")
TEXT = ("event_id", "station", "region_type", "label")
_PLACE_DEG = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class Amplitudes:
    """Regional phase amplitudes, with one row for each event at each station.

    Every argument is an array with a value for each row. Except for ``event_id``, a single value
    may stand for all rows. Use NaN for an amplitude or a signal-to-noise ratio that was not
    measured. Only ratios of amplitudes are used, so any unit serves if a row's phases share it.

    Parameters
    ----------
    event_id
        Name of the event.
    event_lon, event_lat
        The epicentre, in degrees.
    station
        Name of the station.
    station_lon, station_lat
        The station's location, in degrees.
    region_type
        The kind of crust, which selects the distance correction. It must be one of
        ``ScreeningSettings.region_types``, by default ``"stable"`` or ``"tectonic"``.
    label
        ``"earthquake"``, ``"explosion"``, or ``""`` if the event's type is unknown.
    pn, sn, lg
        Amplitudes of the Pn, Sn and Lg phases.
    pn_snr, sn_snr, lg_snr
        Their signal-to-noise ratios. A phase without one passes the signal-to-noise test.
    """

    event_id: AnyArray
    event_lon: FloatArray
    event_lat: FloatArray
    station: AnyArray
    station_lon: FloatArray
    station_lat: FloatArray
    region_type: AnyArray
    label: AnyArray
    pn: FloatArray
    sn: FloatArray
    lg: FloatArray
    pn_snr: FloatArray = np.nan  # type: ignore[assignment]
    sn_snr: FloatArray = np.nan  # type: ignore[assignment]
    lg_snr: FloatArray = np.nan  # type: ignore[assignment]

    def __post_init__(self) -> None:
        count = len(self.event_id)
        for name in (field.name for field in fields(self)):
            values = np.asarray(getattr(self, name))
            if values.shape not in ((), (count,)):
                raise InputError(f"{name} has {values.size} values for {count} rows")
            values = values.astype(str).astype(object) if name in TEXT else values.astype(float)
            object.__setattr__(self, name, np.broadcast_to(values, count))
        for owner, key in [("event", self.event_id), ("station", self.station)]:
            lon, lat = getattr(self, f"{owner}_lon"), getattr(self, f"{owner}_lat")
            _require(key != "", f"the {owner} has no name")
            _require(
                (np.abs(lon) <= 360) & (np.abs(lat) <= 90),
                f"the {owner} has no valid lon and lat; are they swapped?",
            )
            first = _first_row(key)
            moved = np.abs((lon - lon[first] + 180) % 360 - 180) + np.abs(lat - lat[first])
            _require(moved < _PLACE_DEG, f"this {owner} has another place on an earlier row")
        _require(np.isin(self.label, LABELS), "the label must be earthquake, explosion or blank")
        _require(
            self.label == self.label[_first_row(self.event_id)],
            "this event has another label on an earlier row",
        )

    def __len__(self) -> int:
        return len(self.event_id)

    def __repr__(self) -> str:
        earthquakes, explosions, unlabelled = (
            len(set(self.event_id[self.label == label])) for label in LABELS
        )
        return (
            f"Amplitudes({len(self):,} recordings at {len(set(self.station)):,} stations: "
            f"{earthquakes:,} earthquakes, {explosions:,} explosions, {unlabelled:,} unlabelled)"
        )

    @cached_property
    def xyz_km(self) -> FloatArray:
        """Each row's epicentre in Earth-centred Cartesian coordinates, in km."""
        return cartesian_km(self.event_lon, self.event_lat)

    @cached_property
    def distance_deg(self) -> FloatArray:
        """Each row's epicentral distance, in degrees."""
        return degrees_apart(
            np.linalg.norm(self.xyz_km - cartesian_km(self.station_lon, self.station_lat), axis=1)
        )


def _first_row(key: AnyArray) -> AnyArray:
    codes = pd.factorize(key)[0]
    return np.asarray(np.unique(codes, return_index=True)[1][codes])


def _require(good: BoolArray, problem: str) -> None:
    if not good.all():
        raise RowError(int(good.argmin()), problem)


def select(
    amplitudes: Amplitudes, settings: ScreeningSettings
) -> tuple[FloatArray, dict[str, int]]:
    """``[ratio, row]``: log10 of Pn/Sn and Pn/Lg, NaN where excluded; and the
    exclusions by reason.
    """
    known = np.isin(amplitudes.region_type, settings.region_types)
    if not known.all():
        row = int(known.argmin())
        kind = amplitudes.region_type[row]
        raise InputError(
            f"event {amplitudes.event_id[row]} has the unknown region type '{kind}'. "
            f"{suggest(kind, settings.region_types)} The setting region_types admits others"
        )
    excluded: dict[str, int] = {}
    a, distance = amplitudes, amplitudes.distance_deg

    def apply(alive: BoolArray, rules: list[tuple[str, BoolArray]]) -> BoolArray:
        for reason, fails in rules:
            if count := int(np.count_nonzero(alive & fails)):
                excluded[reason] = count
            alive = alive & ~fails
        return alive

    nearest_deg = np.full(len(a), settings.min_distance_deg)
    nearest_deg[a.label == "explosion"] = min(
        settings.min_explosion_distance_deg, settings.min_distance_deg
    )
    span = f"{settings.min_distance_deg:g}° to {settings.max_distance_deg:g}°"
    rows = apply(
        np.ones(len(a), dtype=bool),
        [
            (
                "recording: repeated",
                pd.DataFrame({"event": a.event_id, "station": a.station}).duplicated().to_numpy(),
            ),
            (
                f"recording: outside {span}",
                (distance < np.maximum(nearest_deg, 1e-6)) | (distance > settings.max_distance_deg),
            ),
            ("recording: no Pn", np.isnan(a.pn)),
            ("recording: Pn is zero or negative", a.pn <= 0),
            ("recording: low Pn SNR", a.pn_snr <= settings.min_pn_snr),
            ("recording: no Sn or Lg", np.isnan(a.sn) & np.isnan(a.lg)),
        ],
    )
    ratios = np.full((2, len(a)), np.nan)
    for index, (name, s, snr) in enumerate([("Sn", a.sn, a.sn_snr), ("Lg", a.lg, a.lg_snr)]):
        rules = [
            (f"phase: {name} is zero or negative", s <= 0),
            (f"phase: low {name} SNR", snr <= settings.min_s_snr),
        ]
        good = apply(rows & ~np.isnan(s), rules)
        ratios[index, good] = np.log10(a.pn[good]) - np.log10(s[good])
    return ratios, excluded
