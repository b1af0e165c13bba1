"""Catalogues that are no plain tables. Each reader makes one of them."""

from hmtk_ext.catalogue.formats import isc, ndk, nordic, relocations, usgs, with_obspy
from hmtk_ext.catalogue.formats.quakeml import read_quakeml
from hmtk_ext.catalogue.scales import Preference
from hmtk_ext.tables.read import is_web_page, kind_of
from hmtk_ext.tables.table import Table

_HEAD_BYTES = 20_000
_READERS = (
    (isc.ISF_SIGN, isc.read_isf),
    (isc.CSV_SIGN, isc.read_csv),
    (ndk.SIGN, ndk.read_ndk),
    (nordic.SIGN, nordic.read_nordic),
    (relocations.HYPODD_SIGN, relocations.read_hypodd),
    (relocations.GROWCLUST_SIGN, relocations.read_growclust),
    (usgs.SIGN, usgs.read_usgs),
)


def read_format(content: bytes, name: str, preference: Preference) -> Table | None:
    """Nothing, if the content is none of these."""
    head = content[:_HEAD_BYTES].decode(errors="ignore")
    is_xml = kind_of(content) == "xml" and not is_web_page(content)  # the ISC answers with a page
    if not is_xml:
        for sign, read in _READERS:
            if sign.search(head):
                return read(content.decode().split("\n"), name, preference)
    if kind := with_obspy.recognised(head):
        return with_obspy.read(content, name, kind, preference)
    if is_xml:
        return read_quakeml(content, name, preference)
    return None
