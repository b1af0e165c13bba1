"""What is usual for each kind of earthquake, with the reasons that a study file gives."""

from typing import NamedTuple

from hmtk_ext.catalogue.mechanisms import Plane
from hmtk_ext.tectonics.kinds import ACTIVE, DEEP, INTERFACE, SLAB, STABLE


class Usual(NamedTuple):
    """The settings of one kind. Each pair is a value and its reason."""

    tectonic_region: str
    about: str
    gmpes: tuple[tuple[str, float, str], ...]  # with each one's weight and data
    max_distance_km: tuple[float, str]
    max_mag_floor: tuple[float, str]
    nodal_plane: Plane  # where no mechanisms are known
    scaling_relation: str | None = None


_IN_SLAB_GMPES = (
    ("ParkerEtAl2020SSlab", 0.5, "worldwide (NGA-Subduction)"),
    ("AbrahamsonEtAl2015SSlab", 0.5, "worldwide, older data (BC Hydro)"),
)
_IN_SLAB_FLOOR = (7.5, "the middle value for slabs in the USGS's model of 2014")
_IN_SLAB_DISTANCE = (400, "the distance counts depth, and deep events are felt widely")

USUAL = {
    ACTIVE: Usual(
        tectonic_region="Active Shallow Crust",
        about="Crust that the USGS's map of regions (STREC) calls active",
        gmpes=(
            ("BooreEtAl2014", 0.34, "worldwide, mostly California (NGA-West2)"),
            ("AkkarEtAlRjb2014", 0.33, "Europe and the Middle East"),
            ("CauzziEtAl2014", 0.33, "worldwide, mostly Japan"),
        ),
        max_distance_km=(200, "as is usual for active crust"),
        max_mag_floor=(7.5, "between the branches for active crust in the USGS's model of 2014"),
        nodal_plane=(1.0, 0, 90, 0),
    ),
    STABLE: Usual(
        tectonic_region="Stable Shallow Crust",
        about="Crust that the USGS's map of regions (STREC) calls stable",
        gmpes=(
            ("ESHM20Craton", 0.34, "the centre of the NGA-East models"),
            ("AtkinsonBoore2006Modified2011", 0.33, "eastern North America"),
            ("Allen2012_SS14", 0.33, "south-eastern Australia"),
        ),
        max_distance_km=(500, "stable crust carries shaking far"),
        max_mag_floor=(7.0, "the USGS's value for cratons, from all the world's (Mueller 2010)"),
        nodal_plane=(1.0, 0, 90, 0),
    ),
    INTERFACE: Usual(
        tectonic_region="Subduction Interface",
        about="Events at the top of a slab of Slab2, where Global CMT shows thrusts",
        gmpes=(
            ("ParkerEtAl2020SInter", 0.5, "worldwide (NGA-Subduction)"),
            ("AbrahamsonEtAl2015SInter", 0.5, "worldwide, older data (BC Hydro)"),
        ),
        max_distance_km=(500, "large thrusts are felt far inland"),
        max_mag_floor=(8.0, "gridded sources end here; the megathrusts of [faults] go on"),
        nodal_plane=(1.0, 0, 10, 90),  # nearly flat, so that its strike matters little
        scaling_relation="StrasserInterface",
    ),
    SLAB: Usual(
        tectonic_region="Subduction IntraSlab",
        about="Events inside a slab of Slab2. The sources follow its depth",
        gmpes=_IN_SLAB_GMPES,
        max_distance_km=_IN_SLAB_DISTANCE,
        max_mag_floor=_IN_SLAB_FLOOR,
        nodal_plane=(1.0, 0, 90, -90),
        scaling_relation="StrasserIntraslab",
    ),
    DEEP: Usual(
        tectonic_region="Non-Subduction Deep",
        about="Events below the crust, where no ocean floor goes down; with the models of slabs",
        gmpes=_IN_SLAB_GMPES,
        max_distance_km=_IN_SLAB_DISTANCE,
        max_mag_floor=_IN_SLAB_FLOOR,
        nodal_plane=(1.0, 0, 90, -90),
        scaling_relation="StrasserIntraslab",
    ),
}
