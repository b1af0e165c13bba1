"""Recognising columns by their names, whatever their case, spacing and units."""

import functools
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from hmtk_ext.core.errors import InputError, suggest

_UNRANKED = 999
_UNIT = re.compile(
    r"[(\[]([^)\]]*)[)\]]\s*$|[/_ ,](km|m|deg|degrees?|utc|gmt|s)\s*$", re.IGNORECASE
)


def squeezed(text: str) -> str:
    """Lower-case letters and digits, without accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).lower()))


@functools.lru_cache(maxsize=4096)
def spellings(header: str) -> tuple[str, str]:
    """A header squeezed whole, and without its unit."""
    return squeezed(header), squeezed(_UNIT.sub("", header))


def unit_of(header: str) -> str:
    found = _UNIT.search(header)
    return squeezed(found[1] or found[2] or "") if found else ""


@functools.lru_cache(maxsize=4096)
def words_of(header: str) -> tuple[str, ...]:
    """Each squeezed. A capital begins a new one, as in ``LatitudeS`` and ``UTCTime``."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z\d])|(?<=[A-Z])(?=[A-Z][a-z]|\d)", " ", header)
    return tuple(filter(None, map(squeezed, re.split(r"[\W_º]+", spaced))))


def label_of(headers: Sequence[str], place: int) -> str:
    """What a user calls a column. The second of two with one name is ``name#2``."""
    name = headers[place]
    return f"{name}#{headers[: place + 1].count(name)}" if headers.count(name) > 1 else name


@dataclass(frozen=True)
class Schema:
    """What a kind of table holds. Each role lists its names, the preferred first.

    Names joined by ``|`` rank equally, so a file with two of them needs ``chosen``, the user's
    mapping from role to header. A row is the header if it has all the roles in ``marks``.
    """

    roles: Mapping[str, str]
    marks: tuple[str, ...]
    chosen: Mapping[str, str] = field(default_factory=dict)
    # For a file without a header, by its number of columns.
    positions: Mapping[int, Sequence[str]] = field(default_factory=dict)
    text_roles: tuple[str, ...] = ()
    # By role, a pattern of the words that may stand beside its name if no column has it alone.
    fillers: Mapping[str, str] = field(default_factory=dict)
    can_choose: bool = True  # whether users have a way to give ``chosen``

    def __post_init__(self) -> None:
        for role in self.chosen:
            if role not in self.roles:
                raise InputError(f"columns: there is no '{role}'. {suggest(role, self.roles)}")

    def candidates(self, role: str, headers: Sequence[str]) -> list[int]:
        """The columns of the best rank that could play a role."""
        if role in self.chosen:
            wanted = self.chosen[role]
            exact = [place for place, header in enumerate(headers) if header == wanted]
            if not exact and "#" in wanted:
                return [p for p in range(len(headers)) if label_of(headers, p) == wanted]
            alike = [p for p, header in enumerate(headers) if squeezed(wanted) in spellings(header)]
            return (exact or alike) if wanted else []
        names, fillers = self.roles[role], self.fillers.get(role, "")
        found = {
            place: rank
            for place, header in enumerate(headers)
            if (rank := _rank(header, names, fillers)) < _UNRANKED
            and header not in self.chosen.values()
        }
        best = [place for place, rank in found.items() if rank == min(found.values())]
        return [place for place in best if headers[place] == role] or best

    def is_header(self, fields: Sequence[str]) -> bool:
        return all(
            self.candidates(role, fields) or _ranks(self.roles[role]).keys() & map(squeezed, fields)
            for role in self.marks
        )

    def knows(self, header: str) -> bool:
        return any(self.candidates(role, [header]) for role in self.roles)

    def find(self, role: str, headers: Sequence[str], name: str) -> int | None:
        """The one column that plays a role, if any does."""
        found = self.candidates(role, headers)
        if len(found) > 1:
            labels = [label_of(headers, place) for place in found]
            if self.can_choose:
                raise undecided(name, role, labels)
            choices = " or ".join(map(repr, labels))
            raise InputError(f"{name}: {role} could be {choices}; remove or rename all but one")
        if not found and self.chosen.get(role):
            wanted = self.chosen[role]
            raise InputError(f"{name} has no column '{wanted}'. {suggest(wanted, headers)}")
        return found[0] if found else None

    def require(self, role: str, headers: Sequence[str], name: str) -> int:
        found = self.find(role, headers, name)
        if found is None:
            choose = f"name it with --column {role}=NAME (`columns` in a study file), or "
            raise InputError(
                f"{name} has no {role} column among {', '.join(headers)[:300]}; "
                f"{choose if self.can_choose else ''}rename it"
            )
        return found

    def no_header(self, name: str, first_line: str) -> InputError:
        names = [self.chosen.get(role, role) for role in self.marks]
        choose = (
            f", or name the columns with --column {self.marks[0]}=NAME (`columns` in a study file)"
        )
        return InputError(
            f"{name}: no header row names {' and '.join(names)}; the file begins "
            f"'{first_line[:120]}'. Add a header{choose if self.can_choose else ''}"
        )


def undecided(name: str, role: str, labels: Sequence[str], more: str = "") -> InputError:
    return InputError(
        f"{name}: {role} could be {' or '.join(map(repr, labels))}; choose with --column "
        f"{role}=NAME (`columns` in a study file){more}"
    )


@functools.cache
def _ranks(names: str) -> dict[str, int]:
    groups = enumerate(names.split())
    return {squeezed(name): rank for rank, group in groups for name in group.split("|")}


@functools.lru_cache(maxsize=65536)
def _rank(header: str, names: str, fillers: str) -> int:
    ranks = _ranks(names)
    rank = min(ranks.get(name, _UNRANKED) for name in spellings(header))
    if rank < _UNRANKED or not fillers:
        return rank
    kept = (word for word in words_of(_UNIT.sub("", header)) if not re.fullmatch(fillers, word))
    return len(ranks) + ranks.get("".join(kept), _UNRANKED)


LONGITUDE = (
    "longitude londef lon|long|lng|evlo eventlongitude|eventlon|longitudedeg|longitud|lons "
    "longtitude|longitudine|longitudinea|länge|laenge|boylam|bujur|lengd|経度|经度|經度|경도|долгота"
)
LATITUDE = (
    "latitude latdef lat|evla eventlatitude|eventlat|latitudedeg|latitud|lats "
    "lattitude|latitudine|latitudinea|breite|enlem|lintang|breidd|緯度|纬度|위도|широта"
)
