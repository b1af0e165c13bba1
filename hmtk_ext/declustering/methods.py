"""The declusterers by name."""

from hmtk_ext.declustering.clusters import Declusterer
from hmtk_ext.declustering.gardner_knopoff import GardnerKnopoff

DECLUSTERERS: dict[str, type[Declusterer]] = {
    declusterer.method: declusterer for declusterer in (GardnerKnopoff,)
}
