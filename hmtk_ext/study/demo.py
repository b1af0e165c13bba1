"""The demo's study file."""

from importlib import resources
from pathlib import Path

from hmtk_ext.catalogue.write import write_catalogue
from hmtk_ext.core.atomic import write_text
from hmtk_ext.synthetic.demo import synthetic_catalogue


def write_demo(folder: Path) -> Path:
    """Write the catalogue and the study file, and return the latter's path."""
    write_catalogue(synthetic_catalogue(), folder / "synthetic_catalogue.csv")
    study = resources.files("hmtk_ext.study").joinpath("demo.toml").read_text(encoding="utf-8")
    write_text(folder / "synthetic_study.toml", study)
    return folder / "synthetic_study.toml"
