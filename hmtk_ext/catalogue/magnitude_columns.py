"""Each row's magnitude and its scale, from one column or the best of several."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from hmtk_ext.catalogue.columns import required_column
from hmtk_ext.catalogue.missing import lone_marks
from hmtk_ext.catalogue.options import ReadOptions, advice
from hmtk_ext.catalogue.scales import USUAL_ORDER, Preference, is_mw, is_scale, scale_of
from hmtk_ext.core.arrays import AnyArray, FloatArray
from hmtk_ext.core.errors import InputError, suggest, warn
from hmtk_ext.tables.headers import Schema, label_of, spellings, squeezed, undecided, unit_of
from hmtk_ext.tables.table import BLANKS, Table, as_text, blank_if_words, map_distinct

_NO_VALUE = (-9, -9.9, -9.99, -99, -99.9, -999, -9999, 99, 99.9, 999, 9999)
_MAYBE_NO_VALUE = (-1, 9.9, 9.99)
_NO_SCALE = ("n", "none", "un", "unk", "unknown")
# The scale may stand before or after the number, and the agency last.
_CELL = re.compile(
    r"(M[A-Za-z_]*|m[a-z_]+)? *=? *(-?[\d.,]+) *[(\[]?([Mm][A-Za-z_]*)?[)\]]?(?: [A-Z]{2,}\w*)?"
)
_OTHER_MEASURE = re.compile(r"rms|er[rhz]|unc|sig|std|gap|dist|dmin|int|km|^(i[o0x]?|[hzsxy])$")
_MAGNITUDE, _SAMPLE_ROWS = "mag(nitud[eo]?)?", 2000


def is_heap_of_zeros(values: FloatArray) -> bool:
    """Far more of them than of the magnitudes beside zero."""
    zeros = np.count_nonzero(values == 0)
    return bool(zeros > 3 * (np.count_nonzero(np.abs(values) < 0.55) - zeros))


@dataclass(frozen=True)
class MagnitudeColumns:
    """A row takes the first of ``places`` that it has a value in."""

    table: Table
    places: list[int]
    zeros: str

    @classmethod
    def find(cls, table: Table, schema: Schema, options: ReadOptions) -> "MagnitudeColumns":
        headers, zeros = table.headers, options.zero_magnitudes
        best = schema.candidates("magnitude", headers)
        usual = Preference(USUAL_ORDER)
        scales = [place for place, header in enumerate(headers) if scale_in(header)]
        scales.sort(key=lambda place: usual.rank(scale_in(headers[place])))
        if "magnitude" not in schema.chosen:
            if wanted := _preferred(table, options.preference.scales, scales):
                others = best if len(best) == 1 and best[0] not in scales else []
                return cls(table, list(dict.fromkeys([*wanted, *others, *scales])), zeros)
            names = [scale_in(headers[place]) for place in best or scales]
            if names and all(names) and len(set(names)) == len(names):
                found = cls(table, list(dict.fromkeys([*best * (len(best) == 1), *scales])), zeros)
                if not any(map(is_mw, names)):
                    found._refuse_rivals(best or scales)
                return found
            if not best and (place := _by_content(table, schema)) is not None:
                return cls(table, [place], zeros)
        return cls(table, [required_column(table, schema, "magnitude")], zeros)

    def _refuse_rivals(self, places: list[int]) -> None:
        """Between two scales that are not Mw, only the user can choose."""
        if places[1:] and (np.sum([~np.isnan(self._values(p)[0]) for p in places], 0) > 1).any():
            labels = [label_of(self.table.headers, place) for place in places]
            order = ",".join(label_of(self.table.headers, p) for p in self.places if p in places)
            more = f", or give an order with {advice('prefer_magnitudes', order)}"
            raise undecided(self.table.name, "magnitude", labels, more)

    def _values(self, place: int) -> tuple[FloatArray, AnyArray | str]:
        table, column = self.table, self.table.columns[place]
        scale: AnyArray | str = scale_in(table.headers[place])
        if column.dtype == object:
            cells = map_distinct(column, lambda text: _value_and_scale(text)[0])
            values = table.numbers(place, cells=cells)
            if (named := map_distinct(column, lambda text: _value_and_scale(text)[1])).any():
                scale = np.where(named == "", scale, named)
        else:
            values = table.numbers(place)
        unsure = self.zeros == "auto" and len(self.places) > 1 and is_heap_of_zeros(values)
        values[np.isin(values, _NO_VALUE + (0,) * (self.zeros == "drop" or unsure))] = np.nan
        values[lone_marks(values, _MAYBE_NO_VALUE, within=1.0)] = np.nan
        return values, scale

    def read(self, type_place: int | None) -> tuple[FloatArray, AnyArray | None]:
        """The values, and their scales if the names or the cells tell them."""
        table = self.table
        values, scales = np.full(len(table), np.nan), np.full(len(table), "", dtype=object)
        counts, is_told = Counter[str](), False
        for place in self.places:
            if not np.isnan(values).any():
                break
            own, scale = self._values(place)
            if (taken := np.isnan(values) & ~np.isnan(own)).any():
                values[taken] = own[taken]
                counts[table.headers[place]] += int(taken.sum())
                if not isinstance(scale, str) or scale:
                    scales[taken], is_told = np.broadcast_to(scale, len(table))[taken], True
        if len(counts) > 1 or (
            counts and self.places[1:] and table.headers[self.places[0]] not in counts
        ):
            taken_from = ", ".join(f"{count:,} from {name}" for name, count in counts.items())
            table.notes.append(f"magnitudes: {taken_from}")
        if type_place is not None and self.zeros != "keep" and (zero := values == 0).any():
            types = map_distinct(table.text(type_place), squeezed)
            values[zero & np.isin(types, _NO_SCALE)] = np.nan
        return values.round(10), scales if is_told else None


def _by_content(table: Table, schema: Schema) -> int | None:
    """The one column of an unknown name whose values look like magnitudes."""
    places = [
        place
        for place, header in enumerate(table.headers)
        if not (schema.knows(header) or _OTHER_MEASURE.search(header.lower()))
        and _could_be_magnitudes(table.columns[place][:_SAMPLE_ROWS])
    ]
    labels = [label_of(table.headers, place) for place in places]
    if len(places) > 1:
        raise undecided(table.name, "magnitude", labels)
    if not places:
        return None
    warn(
        f"{table.name}: '{labels[0]}' is taken for the magnitude, by its values alone. If that is "
        f"right, say so with --column magnitude='{labels[0]}' (`columns` in a study file)"
    )
    return places[0]


def _could_be_magnitudes(cells: AnyArray) -> bool:
    texts = [text for text in map(as_text, cells.tolist()) if text.lower() not in BLANKS]
    if not texts or not all(re.fullmatch(r"-?\d([.,]\d\d?)?", text) for text in texts):
        return False
    values = np.array([float(text.replace(",", ".")) for text in texts])
    return bool(np.median(values) >= 1 and np.mean(values % 1 > 0) > 0.5)


def scale_in(header: str) -> str:
    """Not ``Mo`` or ``Mi``, which are times, nor ``Mn``, ``Mr`` or ``Me``, which may be."""
    name = spellings(header)[1]
    if re.fullmatch(_MAGNITUDE, name):
        name = unit_of(header)
        name = "ml" if name == "local" else name
    name = re.sub(f"^{_MAGNITUDE}|^e(?=mw$)|pref|def$", "", name)
    if not re.fullmatch("mw[wcbr]?|ml[vh]?|m[bsdc]|mblg|mjma|momentmagnitude", name):
        return ""
    if name == "mb" and re.search(r"(?<![A-Za-z])mB", header):
        return "mB"
    return next(
        (own for own in USUAL_ORDER if own.lower() == scale_of(name)), scale_of(name).title()
    )


def _value_and_scale(text: str) -> tuple[str, str]:
    found = _CELL.fullmatch(text)
    if not found or not is_scale(scale := found[1] or found[3] or "M"):
        return blank_if_words(text), ""
    return found[2], scale if len(scale) > 1 else ""


def _preferred(table: Table, wanted: tuple[str, ...], scales: list[int]) -> list[int]:
    """The columns that the names stand for. Some may be scales that only a bulletin has."""
    places, headers = [], table.headers
    for name in wanted:
        named = [
            p
            for p in range(len(headers))
            if squeezed(name) in spellings(headers[p]) or name == label_of(headers, p)
        ]
        kinds = [p for p in scales if scale_of(scale_in(headers[p])).startswith(scale_of(name))]
        if not (named or is_scale(name)):
            raise InputError(f"{table.name} has no column '{name}'. {suggest(name, headers)}")
        places += named or kinds
    return places


def type_column(table: Table, schema: Schema, magnitude: int) -> int | None:
    """That of the scales: by its name, or by its content if it is a type or the next column."""
    if "magnitudeType" in schema.chosen:
        return schema.find("magnitudeType", table.headers, table.name)
    if named := schema.candidates("magnitudeType", table.headers):
        return named[0]
    kinds = schema.candidates("event_type", table.headers) * ("event_type" not in schema.chosen)
    for place in [*kinds, magnitude - 1, magnitude + 1]:
        if 0 <= place < len(table.headers) and table.columns[place].dtype == object:
            cells = [text for text in table.columns[place][:_SAMPLE_ROWS] if text]
            # Single letters may be anything, such as a quality, unless there is a w among them.
            sure = cells if "w" in cells else [text for text in cells if re.match("[Mm].", text)]
            if sum(map(is_scale, sure)) > len(cells) / 2:
                return place
    return None
