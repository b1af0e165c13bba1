"""The names of magnitude scales, and a user's order among scales and agencies."""

import functools
import re
from dataclasses import dataclass

from hmtk_ext.tables.headers import squeezed

# From the best measure of size to the poorest, for a regional catalogue.
USUAL_ORDER = ("Mw", "ML", "Ms", "mb", "Md", "Mc")
_SCALE = re.compile(
    r"m(w[a-z]{0,3}|l[a-z]{0,2}|b(lg|b|tmp|mle|1|1mx)?|s(20|bb|z|1|7|1mx|vx)?|[dcehjnruv]|jma)?"
)


@functools.lru_cache(maxsize=4096)
def scale_of(name: str) -> str:
    """Squeezed, and with the M that some networks leave off: ``w`` is ``mw``."""
    name = squeezed(name)
    if name in ("moment", "momentmagnitude"):
        return "mw"
    return f"m{name}" if re.fullmatch("w[wcbrp]?|lr?|[bsdche]", name) else name


def type_key(name: str) -> str:
    """In lower case, but for the broadband mB, which is another scale than mb."""
    return name[:2] + name[2:].lower() if name.startswith("mB") else name.lower()


def is_scale(name: str) -> bool:
    return _SCALE.fullmatch(scale_of(name)) is not None


def is_mw(name: str) -> bool:
    return scale_of(name).startswith("mw")


@dataclass(frozen=True)
class Preference:
    """A scale stands for its kinds too: Mw for Mww, and ML for MLv."""

    scales: tuple[str, ...] = ()
    agencies: tuple[str, ...] = ()

    def rank(self, scale: str, agency: str = "") -> int:
        """The lowest is the best. The scale counts first, and what is not named comes last."""
        by_scale = [scale_of(scale).startswith(scale_of(own)) for own in self.scales]
        by_agency = [squeezed(agency) == squeezed(own) for own in self.agencies]
        first, second = ([*matches, True].index(True) for matches in (by_scale, by_agency))
        return first * (len(self.agencies) + 1) + second
