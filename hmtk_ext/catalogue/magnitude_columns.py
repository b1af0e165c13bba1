"""Each row's magnitude and its scale, from one column or the best of several."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from hmtk_ext.catalogue.columns import find_column
from hmtk_ext.catalogue.options import ReadOptions, advice
from hmtk_ext.catalogue.scales import USUAL_ORDER, Preference, is_scale, scale_of
from hmtk_ext.core.arrays import AnyArray, FloatArray
from hmtk_ext.core.errors import InputError, suggest
from hmtk_ext.tables.headers import Schema, label_of, spellings, squeezed, undecided, unit_of
from hmtk_ext.tables.table import Table, map_distinct

_NO_VALUE = (-9, -9.9, -9.99, -99, -99.9, -999, -9999, 99, 99.9, 999, 9999)
_NO_SCALE = ("n", "none", "un", "unk", "unknown")
_CELL = re.compile(r"(M[A-Za-z_]*|m[a-z_]+)? *=? *(-?[\d.,]+) *[(\[]?([Mm][A-Za-z_]*)?[)\]]?")
_SAMPLE_ROWS = 2000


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
        scales = [place for place, header in enumerate(headers) if _is_scale_name(header)]
        scales.sort(key=lambda place: usual.rank(spellings(headers[place])[1]))
        if "magnitude" not in schema.chosen:
            if wanted := _preferred(table, options.preference.scales, scales):
                others = best if len(best) == 1 and best[0] not in scales else []
                return cls(table, list(dict.fromkeys([*wanted, *others, *scales])), zeros)
            names = {spellings(headers[place])[1] for place in best}
            if len(names) == len(best) and set(best or scales) & set(scales):
                found = cls(table, [*best[: len(best) == 1], *scales], zeros)
                found._refuse_rivals(best if best else scales)
                return cls(table, list(dict.fromkeys(found.places)), zeros)
        if (place := find_column(table, schema, "magnitude")) is None:
            place = schema.require("magnitude", headers, table.name)
        return cls(table, [place], zeros)

    def _refuse_rivals(self, places: list[int]) -> None:
        """Between two scales that are not Mw, only the user can choose."""
        if places[1:] and (np.sum([~np.isnan(self._values(p)[0]) for p in places], 0) > 1).any():
            labels = [label_of(self.table.headers, place) for place in places]
            order = ",".join(label_of(self.table.headers, p) for p in self.places if p in places)
            more = f", or give an order with {advice('prefer_magnitudes', order)}"
            raise undecided(self.table.name, "magnitude", labels, more)

    def _values(self, place: int) -> tuple[FloatArray, AnyArray | str]:
        table, column = self.table, self.table.columns[place]
        scale: AnyArray | str = _scale_in(table.headers[place])
        if column.dtype == object:
            cells = map_distinct(column, lambda text: _value_and_scale(text)[0])
            values = table.numbers(place, cells=cells)
            if (named := map_distinct(column, lambda text: _value_and_scale(text)[1])).any():
                scale = np.where(named == "", scale, named)
        else:
            values = table.numbers(place)
        unsure = self.zeros == "auto" and len(self.places) > 1 and is_heap_of_zeros(values)
        values[np.isin(values, _NO_VALUE + (0,) * (self.zeros == "drop" or unsure))] = np.nan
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


def _is_scale_name(header: str) -> bool:
    """Not ``Mo`` or ``Mi``, which are times, nor ``Mn``, ``Mr`` or ``Me``, which may be."""
    return re.fullmatch("mw[wcbr]?|mlv?|m[bsdc]|mblg|mjma", spellings(header)[1]) is not None


def _scale_in(header: str) -> str:
    for name in (spellings(header)[1].removesuffix("def").replace("pref", ""), unit_of(header)):
        if name in ("local", "momentmagnitude", "emw") or _is_scale_name(name):
            scale = scale_of(name.removeprefix("e"))
            return next((own for own in USUAL_ORDER if own.lower() == scale), scale.title())
    return ""


def _value_and_scale(text: str) -> tuple[str, str]:
    found = _CELL.fullmatch(text)
    if not found or not is_scale(scale := found[1] or found[3] or "M"):
        return text, ""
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
        kinds = [p for p in scales if spellings(headers[p])[1].startswith(scale_of(name))]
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
