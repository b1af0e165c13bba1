"""``Events`` as an HMTK ``Catalogue``."""

from typing import Any

import numpy as np
from openquake.hmtk.seismicity.catalogue import Catalogue

from hmtk_ext.catalogue.write import hmtk_columns
from hmtk_ext.core.events import Events


def to_catalogue(events: Events) -> Any:
    catalogue = Catalogue()
    for name, values in hmtk_columns(events).items():
        # HMTK's selections handle lists for text and arrays for numbers.
        if name in Catalogue.STRING_ATTRIBUTE_LIST or values.dtype.kind in "OU":
            catalogue.data[name] = [str(value) for value in values]
        else:
            catalogue.data[name] = np.array(values)
    catalogue.number_earthquakes = len(events)
    if len(events):
        catalogue.update_start_year()
        catalogue.update_end_year()
    return catalogue
