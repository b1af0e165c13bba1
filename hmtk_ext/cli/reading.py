"""The options of every command that reads a catalogue."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hmtk_ext.cli import options

if TYPE_CHECKING:
    from hmtk_ext.catalogue.account import Prepared
    from hmtk_ext.catalogue.magnitudes import MagnitudeConversion
    from hmtk_ext.study.config.catalogue import CatalogueSection
    from hmtk_ext.study.config.region import Bounds


@dataclass(frozen=True)
class Catalogue:
    """The files and the way to read them, as the command line gave them."""

    sources: Sequence[str]
    section: "CatalogueSection"
    conversion: "MagnitudeConversion | None"
    to_mw: str | None = None

    def cut_to(self, bounds: "Bounds | None") -> "Catalogue":
        """Bounds that ``--read-set`` gave come first."""
        return replace(self, section=replace(self.section, bounds=self.section.bounds or bounds))

    def read(self, usual_to_mw: str = "none") -> "Prepared":
        from hmtk_ext.study.config.catalogue import prepare

        fits_rules = (self.to_mw or usual_to_mw) == "fit"
        prepared = prepare(self.sources, self.section, self.conversion, fits_rules=fits_rules)
        click.echo("\n".join(prepared.lines()), err=True)
        return prepared


declared = options.together(
    click.argument("files", nargs=-1, required=True, metavar="FILE..."),
    click.option(
        "--column", multiple=True, metavar="ROLE=NAME", help="As magnitude=ML. Repeatable."
    ),
    click.option("--time-format", metavar="FORM", help="day-first, month-first, excel-days, ..."),
    click.option("--time-zone", metavar="ZONE", help="Of times that name none: UTC+9, Asia/Tokyo."),
    click.option("--sheet", metavar="NAME", help="Of a workbook."),
    click.option(
        "--to-mw",
        type=click.Choice(["fit", "none", "brazil"]),
        help="Convert what no rule covers: by fitted rules, as init does; not; or by a preset.",
    ),
    click.option(
        "--mw-rule",
        multiple=True,
        metavar="'KEY=VALUE ...'",
        help="As 'types=ML,Md slope=0.9 intercept=0.3'. Repeatable.",
    ),
    click.option(
        "--mw-rules", type=options.FILE, help="Take [magnitudes] from a TOML or study file."
    ),
    options.settings("--read-set", "read_settings", "the catalogue"),
)


def gathered(function: Callable[..., Any]) -> Callable[..., Any]:
    """Replace the ``declared`` options by one ``catalogue`` argument."""

    @functools.wraps(function)
    def command(
        files: tuple[str, ...],
        column: tuple[str, ...],
        time_format: str | None,
        time_zone: str | None,
        sheet: str | None,
        to_mw: str | None,
        mw_rule: tuple[str, ...],
        mw_rules: Path | None,
        read_settings: tuple[str, ...],
        **rest: Any,
    ) -> Any:
        from hmtk_ext.core.settings import from_mapping
        from hmtk_ext.study.config.catalogue import CatalogueSection

        columns = dict(map(options.split_setting, column)) or None
        given = options.parse_settings(
            read_settings,
            columns=columns,
            time_format=time_format,
            time_zone=time_zone,
            sheet=sheet,
        )
        conversion = _conversion(mw_rule, mw_rules, to_mw if to_mw == "brazil" else None)
        catalogue = Catalogue(files, from_mapping(CatalogueSection, given), conversion, to_mw)
        return function(catalogue=catalogue, **rest)

    return command


def _conversion(
    rules: Sequence[str], file: Path | None, preset: str | None
) -> "MagnitudeConversion | None":
    """The command's own rules come before those of the file."""
    from hmtk_ext.catalogue.magnitudes import MagnitudeConversion, MagnitudeRule
    from hmtk_ext.core.settings import from_mapping
    from hmtk_ext.study.config.toml_text import read_section

    if not (rules or file or preset):
        return None
    table, own = read_section(file, "magnitudes") if file else {}, []
    for text in rules:
        given = options.parse_settings(text.split())
        for key in ("types", "agencies"):
            if isinstance(given.get(key), str):
                given[key] = given[key].split(",")
        own.append(from_mapping(MagnitudeRule, given, "--mw-rule"))
    conversion = from_mapping(
        MagnitudeConversion, table | ({"preset": preset} if preset else {}), "magnitudes"
    )
    return replace(conversion, rules=(*own, *conversion.rules))
