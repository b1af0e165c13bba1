"""The checks of the catalogue's flaws."""

from collections.abc import Mapping, Sequence

from hmtk_ext.catalogue.leave_out import LeaveOut
from hmtk_ext.flaws.find import Flaw, areas_of
from hmtk_ext.source_model.without_places import AddedHazard
from hmtk_ext.study.files.verdicts import Area, Verdict

# A place that moves the hazard at its centre by less is named, and passes. Its small events can
# also lower the hazard, through the b-value.
_NOTABLE_FACTOR = 1.1


def on_flaws(flaws: Sequence[Flaw]) -> Verdict:
    """Of all but the places that look man-made."""
    name = "No flaw of the catalogue reaches the map"
    others = sorted(
        (flaw for flaw in flaws if not areas_of([flaw])), key=lambda flaw: flaw.is_mended
    )
    finding = ". ".join(_as_sentence(flaw.finding) for flaw in others)
    none = "It shows no coarse rounding, no gap in time and no step in its magnitudes"
    kinds = " and ".join(dict.fromkeys(flaw.kind for flaw in others if not flaw.is_mended))
    advice = f"Its {kinds} may bias the rates. Mend it as the check's finding says, and run again"
    return Verdict(name, all(flaw.is_mended for flaw in others), finding or none, advice)


def on_man_made(flaws: Sequence[Flaw], added: Mapping[LeaveOut, AddedHazard], imt: str) -> Verdict:
    """``added`` is empty if no hazard was computed."""
    sentences = []
    distorting = []
    for flaw in flaws:
        for area in areas_of([flaw]):
            sentences.append(_as_sentence(flaw.finding))
            if area not in added:
                distorting.append(area)
                continue
            with_events, without = added[area]
            if max(with_events, without) > _NOTABLE_FACTOR * min(with_events, without):
                distorting.append(area)
            unit = " g" * imt.startswith(("PGA", "SA", "AvgSA"))
            sentences.append(
                f"At their centre the gridded sources give {with_events:.3f}{unit} of {imt} with "
                f"them, and {without:.3f}{unit} without"
            )
    none = "No place stands out by its hours, depths, types, start or sizes"
    return Verdict(
        name="No man-made events distort the map",
        passes=not distorting,
        finding=". ".join(sentences) or none,
        advice="Find out whether those events are man-made. If so, put them in leave_out under "
        "[catalogue], and run again",
        areas=[Area.shaken_from(area.lon, area.lat, area.radius_km) for area in distorting],
    )


def _as_sentence(text: str) -> str:
    return text[0].upper() + text[1:]
