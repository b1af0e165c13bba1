"""HMTK's ``Catalogue``, made from our columns. Importing this takes seconds."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
from openquake.hmtk.seismicity.catalogue import Catalogue

from hmtk_ext.core.arrays import AnyArray


class FullCatalogue(Catalogue):  # type: ignore[misc]
    """One that keeps a file's extra columns, and can still be joined to any other."""

    data: dict[str, Any]

    def concatenate(self, catalogue: Any) -> None:
        """A column that one of the two lacks is blank for its events."""
        other, counts = copy.copy(catalogue), [len(own.data["year"]) for own in (self, catalogue)]
        sides: list[dict[str, Any]] = [{}, {}]
        for name in self.data | catalogue.data:
            given = [own.data.get(name, []) for own in (self, catalogue)]
            is_text = any(isinstance(values, list) and values for values in given)
            for side, values, count in zip(sides, given, counts, strict=True):
                if not any(map(len, given)):
                    side[name] = self.data.get(name, [])
                elif is_text:
                    side[name] = list(map(str, values)) or [""] * count
                else:
                    side[name] = values if len(values) else np.full(count, np.nan)
        self.data, other.data = sides
        super().concatenate(other)
        self.number_earthquakes = sum(counts)


def hmtk_catalogue(columns: Mapping[str, AnyArray]) -> Any:
    catalogue = FullCatalogue()
    for name, values in columns.items():
        # HMTK's selections handle lists for text and arrays for numbers.
        if name in Catalogue.STRING_ATTRIBUTE_LIST or values.dtype.kind in "OU":
            catalogue.data[name] = [str(value) for value in values]
        else:
            catalogue.data[name] = np.array(values)
    catalogue.number_earthquakes = len(columns["year"])
    if catalogue.number_earthquakes:
        catalogue.update_start_year()
        catalogue.update_end_year()
    return catalogue
