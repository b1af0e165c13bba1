"""A catalogue that is ready for use, with an account of every row that it came from."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hmtk_ext.catalogue.magnitudes import MagnitudeConversion
from hmtk_ext.catalogue.read import Reading
from hmtk_ext.core.atomic import PathLike
from hmtk_ext.core.events import Events
from hmtk_ext.tables.write import write_csv


@dataclass(frozen=True)
class Prepared:
    events: Events
    reading: Reading
    conversions: dict[str, int]
    dropped: dict[str, int]
    screening: dict[str, int]
    too_deep: int = 0
    conversion: MagnitudeConversion | None = None

    @property
    def title(self) -> str:
        return ", ".join(Path(file.name).name for file in self.reading.files)

    def describe(self) -> dict[str, Any]:
        files = [
            {**vars(file), "dropped": {why: len(lines) for why, lines in file.dropped.items()}}
            for file in self.reading.files
        ]
        return {
            "rows": sum(file.rows for file in self.reading.files),
            "events": len(self.events),
            "dropped": self.dropped,
            "magnitude_conversions": self.conversions,
            "magnitude_rules": self._rules(),
            "screening": self.screening,
            "files": files,
        }

    def _rules(self) -> list[dict[str, Any]]:
        rules = self.conversion.rules if self.conversion else ()
        return [
            {
                "rule": number,
                "holds_for": rule._limits(),
                "Mw": rule._formula(),
                "sigma": rule.sigma,
                "source": rule.source,
            }
            for number, rule in enumerate(rules, start=1)
        ]

    def lines(self) -> list[str]:
        """The account in words."""
        lines = []
        for file in self.reading.files:
            columns = ", ".join(file.columns.values())
            lines.append(f"{file.name}: {file.rows:,} rows, {file.format}; using {columns}")
            lines += [f"  {note}" for note in file.notes]
        lines += [f"  left out {count:,}: {why}" for why, count in self.dropped.items()]
        lines += [f"  {name}: {count:,}" for name, count in self.screening.items()]
        lines += [f"  Mw of {count:,}: {rule}" for rule, count in self.conversions.items()]
        return [
            *lines,
            f"  {str(self.events).removeprefix('Events(')[:-1].replace(', ', ' events, ', 1)}",
        ]

    def write_dropped(self, path: PathLike) -> None:
        rows = [
            (file.name, line, why)
            for file in self.reading.files
            for line, why in sorted((n, why) for why, lines in file.dropped.items() for n in lines)
        ]
        names = ("file", "line", "reason")
        write_csv({name: [row[i] for row in rows] for i, name in enumerate(names)}, path)

    def write_merged(self, path: PathLike) -> None:
        table = self.reading.merged
        write_csv({name: table[name].to_numpy() for name in table}, path)

    def write_lists(self, folder: Path) -> None:
        """Of the rows that were left out, and of any that were merged."""
        self.write_dropped(folder / "dropped.csv")
        if self.reading.merged.empty:
            (folder / "merged_pairs.csv").unlink(missing_ok=True)  # that of an earlier run
        else:
            self.write_merged(folder / "merged_pairs.csv")
