"""The results of hypoDD (Waldhauser 2001) and GrowClust (Trugman and Shearer 2017).

They have no header, and show themselves by which of their numbers are whole.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from hmtk_ext.catalogue.columns import catalogue_schema
from hmtk_ext.catalogue.scales import Preference
from hmtk_ext.tables.delimited import read_delimited
from hmtk_ext.tables.table import Table

_WHOLE = r" +-?\d+"
_REAL = r" +-?\d*\.\d*"
_TIME = rf"\d{{4}}( +\d\d?){{4}}{_REAL}"
_TIME_NAMES = "year month day hour minute second"
# hypoDD.loc ends with the cluster. hypoDD.reloc has counts and residuals before that.
HYPODD_SIGN = re.compile(
    rf"\A\s*\d+({_REAL}){{9}} +{_TIME}{_REAL}(({_WHOLE}){{4}}({_REAL}){{2}})?{_WHOLE} *(\n|\Z)"
)
GROWCLUST_SIGN = re.compile(
    rf"\A\s*{_TIME}{_WHOLE}({_REAL}){{4}}({_WHOLE}){{6}}({_REAL}){{8}} *(\n|\Z)"
)
_HYPODD = f"eventID latitude longitude depth X Y Z EX EY EZ {_TIME_NAMES} magnitude"
_GROWCLUST = (
    f"{_TIME_NAMES} eventID latitude longitude depth magnitude qID cID nbranch qnpair qndiffP "
    "qndiffS rmsP rmsS eh ez etime latC lonC depC"
)


def read_hypodd(lines: Sequence[str], name: str, _: Preference) -> Table:
    layouts = f"{_HYPODD} CID", f"{_HYPODD} NCCP NCCS NCTP NCTS RCC RCT CID"
    return _read(lines, name, layouts, "hypoDD")


def read_growclust(lines: Sequence[str], name: str, _: Preference) -> Table:
    """The relocated places are used, and those of the starting catalogue kept."""
    return _read(lines, name, [_GROWCLUST], "GrowClust")


def _read(lines: Sequence[str], name: str, layouts: Sequence[str], kind: str) -> Table:
    positions = {len(names): names for names in map(str.split, layouts)}
    schema = replace(catalogue_schema({}), positions=positions)
    return replace(read_delimited("\n".join(lines).encode(), name, schema), format=kind)
