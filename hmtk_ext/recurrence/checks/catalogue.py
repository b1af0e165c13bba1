"""What is wrong with a catalogue for hazard, whatever is made of it."""

from hmtk_ext.catalogue.magnitude_types import warn_of_types
from hmtk_ext.core.errors import warn
from hmtk_ext.recurrence.mfd.magnitude_errors import describe_errors
from hmtk_ext.recurrence.summary import RecurrenceSummary

SHORT_YEARS = 20
_DAMAGING_MAG, _NOTABLE_FACTOR = 5.0, 1.25


def complete_years(found: RecurrenceSummary) -> float:
    """For the magnitudes that do damage."""
    table = found.completeness
    return found.recurrence.end_year - float(table.start_year(max(table.min_mag, _DAMAGING_MAG)))


def warn_of_catalogue(found: RecurrenceSummary) -> None:
    if (years := complete_years(found)) < SHORT_YEARS:
        warn(f"the catalogue is complete for only {years:.2g} years, too short for design values")
    warn_of_types(found.events)
    recurrence = found.recurrence
    factor = describe_errors(found.events, recurrence.settings, recurrence.slopes.typical)[
        "open_factor"
    ]
    if factor > _NOTABLE_FACTOR:
        warn(
            f"the magnitudes have large errors of unknown kind, so the rates are about "
            f"{factor:.1f} times too high if they are measured, or as much too low if they are "
            "from a least-squares conversion; set magnitude_errors"
        )
