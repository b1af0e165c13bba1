"""The declusterers by name. Afteran and ETAS, which are slow to import, live elsewhere."""

from hmtk_ext.declustering.clusters import Declusterer
from hmtk_ext.declustering.gardner_knopoff import GardnerKnopoff
from hmtk_ext.declustering.helmstetter_werner import HelmstetterWernerBackground
from hmtk_ext.declustering.knopoff import Knopoff
from hmtk_ext.declustering.nearest_neighbour import NearestNeighbour
from hmtk_ext.declustering.reasenberg import Reasenberg

DECLUSTERERS: dict[str, type[Declusterer]] = {
    kind.method: kind
    for kind in (GardnerKnopoff, Knopoff, Reasenberg, NearestNeighbour, HelmstetterWernerBackground)
}
