"""Every setting of a study, and who chose it."""

import dataclasses
import typing
from collections.abc import Iterator
from typing import Any

from hmtk_ext.source_model.candidates import as_candidates
from hmtk_ext.study.config.document import Document
from hmtk_ext.study.config.study import Study
from hmtk_ext.study.config.toml_text import parse_toml, to_toml
from hmtk_ext.study.propose.origins import fingerprint, fingerprints_in, flattened
from hmtk_ext.tables.text import read_text

PROPOSED = "proposed by hmtk-ext"
USER = "set by the user"
UNKNOWN = "in the study file, by the user or an earlier release"
DEFAULT = "default of hmtk-ext"


def choices_of(study: Study) -> dict[str, list[str]]:
    """The columns ``key``, ``value`` and ``origin``."""
    text = read_text(study.file)
    proposed = fingerprints_in(text)
    was_proposed_unmarked = not proposed and "Proposed by `hmtk-ext init`" in text
    others = UNKNOWN if was_proposed_unmarked else USER
    rows = {
        key: (value, PROPOSED if fingerprint(key, value) in proposed else others)
        for key, value in flattened(parse_toml(text, study.file))
    }
    # A key that another replaces has no effect.
    replaced = {
        "hazard.poes": "hazard.return_periods_years",
        "hazard.gmpes": "hazard.gmpe_logic_tree",
    }
    for key, value in _defaults(study):
        is_given = any(given == key or given.startswith((f"{key}.", f"{key}[")) for given in rows)
        if not (is_given or replaced.get(key) in rows):
            rows[key] = value, DEFAULT
    return {
        "key": list(rows),
        "value": [_shown(value) for value, _ in rows.values()],
        "origin": [origin for _, origin in rows.values()],
    }


def _defaults(study: Study) -> Iterator[tuple[str, Any]]:
    """Those of the sections, and of the first layer's methods."""
    for name, kind in typing.get_type_hints(Document).items():
        for field in dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ():
            if field.default is not dataclasses.MISSING:
                yield f"{name}.{field.name}", field.default
    layer = study.model.layers[0]
    yield "declustering.method", layer.declusterer.method if layer.declusterer else "none"
    for key, value in vars(layer.declusterer).items() if layer.declusterer else ():
        yield f"declustering.{key}", value
    for number, candidate in enumerate(as_candidates(layer.smoothers).values(), start=1):
        settings = {"method": candidate.settings.method, "tune": candidate.tune}
        for key, value in (settings | vars(candidate.settings)).items():
            yield f"models[{number}].{key}", value


def _shown(value: Any) -> str:
    if value is None:
        return "not set"
    try:
        return to_toml(value)
    except TypeError:
        return str(value)
