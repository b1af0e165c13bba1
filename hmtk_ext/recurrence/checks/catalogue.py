"""What is wrong with a catalogue for hazard, whatever is made of it."""

from hmtk_ext.catalogue.magnitude_types import warn_of_types
from hmtk_ext.core.errors import warn
from hmtk_ext.core.magnitudes import DAMAGING_MAG
from hmtk_ext.recurrence.mfd.magnitude_errors import describe_errors
from hmtk_ext.recurrence.summary import RecurrenceSummary

# A shorter record is ruled by its few sequences, and says little of the next 50 years.
SHORT_YEARS = 20
# An open factor on the rates from which PGA moves by about a tenth.
_NOTABLE_FACTOR = 1.25


def warn_of_catalogue(summary: RecurrenceSummary) -> None:
    """Of a short record, of mixed magnitude scales, and of large errors of unknown kind."""
    recurrence = summary.recurrence
    table = summary.completeness
    years = recurrence.end_year - float(table.start_year(max(table.min_mag, DAMAGING_MAG)))
    if years < SHORT_YEARS:
        warn(f"the catalogue is complete for only {years:.2g} years, too short for design values")
    warn_of_types(summary.events)
    errors = describe_errors(summary.events, recurrence.settings, recurrence.slopes.typical)
    factor = errors["open_factor"]
    if factor > _NOTABLE_FACTOR:
        warn(
            f"the magnitudes have large errors of unknown kind, so the rates are about "
            f"{factor:.1f} times too high if they are measured, or as much too low if they are "
            "from a least-squares conversion; set magnitude_errors"
        )
