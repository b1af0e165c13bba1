"""Rarer formats, which ObsPy turns into QuakeML for us."""

import io
import re
import warnings

from hmtk_ext.catalogue.formats.quakeml import read_quakeml
from hmtk_ext.catalogue.scales import Preference
from hmtk_ext.core.errors import InputError
from hmtk_ext.tables.table import Table
from hmtk_ext.tables.xml import xml_elements

# By ObsPy's name: the usual name, and how such a file begins.
_FORMATS = {
    "CMTSOLUTION": ("CMTSOLUTION", r"^event name:.*\ntime shift:"),
    "GSE2": ("GSE2 bulletin", r"^BEGIN GSE2|^DATA_TYPE BULLETIN GSE2"),
    "SC3ML": ("SeisComP XML", r"<seiscomp\b"),
    "NLLOC_HYP": ("NonLinLoc", r'^NLLOC "'),
    "MCHEDR": ("the PDE's MCHEDR", r"\AHY\d{8} \d{6}"),
    "HYPODDPHA": ("hypoDD phases", r"\A# *\d{4}( +\d\d?){4}( +-?[\d.]+| +nan){8} +\d+ *$"),
    "FNETMT": ("F-net's moment tensors", r"^Origin Time\(UT\)\tLatitude"),
    "EVT": ("Seismic Handler's events", r"\AEvent ID +:"),
}


def recognised(head: str) -> str | None:
    found = (kind for kind, (_, sign) in _FORMATS.items() if re.search(sign, head, re.MULTILINE))
    return next(found, None)


def read(content: bytes, name: str, kind: str, preference: Preference) -> Table:
    title = _FORMATS[kind][0]
    try:
        import obspy
    except ImportError:
        raise InputError(
            f"{name} is {title}, which needs ObsPy: pip install 'hmtk-ext[obspy]'"
        ) from None
    if kind == "SC3ML":
        list(xml_elements(content, name, ""))  # which refuses entities
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            catalogue = obspy.read_events(io.BytesIO(content), format=kind)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about the form of ids
            catalogue.write(quakeml := io.BytesIO(), format="QUAKEML")
    except Exception as error:  # each of its readers fails in its own way
        raise InputError(f"{name} looks like {title}, but ObsPy cannot read it: {error}") from None
    table = read_quakeml(quakeml.getvalue(), name, preference)
    table.format = f"{title}, through ObsPy"
    remarks = (str(own.message) for own in caught if issubclass(own.category, UserWarning))
    table.notes += [f"ObsPy says: {text[:200]}" for text in list(dict.fromkeys(remarks))[:10]]
    return table
