"""Every public name explains itself in ``help()``, and its examples run."""

import dataclasses
import doctest
import functools
import importlib
import inspect
import re

import pytest
from matplotlib import pyplot
from numpydoc.docscrape import NumpyDocString

from tests.product.test_public_interface import MODULES, is_ours

NAMES = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in map(importlib.import_module, MODULES)
    for name in module.__all__
}


def with_members(name, item):
    yield name, item
    kinds = [kind for kind in getattr(item, "__mro__", ()) if is_ours(kind)]
    for key in sorted({key for kind in kinds for key in vars(kind) if key[0] != "_"}):
        member = getattr(item, key)
        if inspect.isroutine(member) or isinstance(member, property):
            yield f"{name}.{key}", member


def faults(item):
    text = inspect.getdoc(item) or ""
    if not text or re.match(r"\w+\(.*\)$", text):  # the latter is what a dataclass makes up
        return ["no docstring"]
    is_error = isinstance(item, type) and issubclass(item, Exception)
    if is_error or isinstance(item, property | functools.cached_property):
        return []
    sections, signature = NumpyDocString(text), inspect.signature(item)
    rows = [*sections["Parameters"], *sections["Attributes"]]
    told = {
        name.strip(" *\\") for row in rows if row.desc for name in (row.name or row.type).split(",")
    }
    taken = {name for name in signature.parameters if name != "self" and name[0] != "_"}
    held = {f.name for f in dataclasses.fields(item)} if dataclasses.is_dataclass(item) else set()
    found = [f"{name} is not explained" for name in sorted(taken - told)]
    known = taken | held | set(dir(item))
    found += [
        f"{row.name} is no argument"
        for row in sections["Parameters"]
        if not {n.strip(" *\\") for n in row.name.split(",")} <= known
    ]
    gives = not isinstance(item, type) and signature.return_annotation not in (None, "None")
    if gives and taken and not (sections["Returns"] or sections["Yields"]):
        found.append("no Returns")
    return found + ["points to docs/, which a wheel lacks"] * ("docs/" in text)


@pytest.mark.parametrize("name", NAMES)
def test_arguments_and_results_are_explained(name):
    assert {
        key: found for key, own in with_members(name, NAMES[name]) if (found := faults(own))
    } == {}


def test_a_poor_docstring_is_found():
    def poor(events, width_km) -> float:
        """Smooth.

        Parameters
        ----------
        events
            The catalogue.
        radius_km
            Of the kernel.
        """

    assert faults(poor) == ["width_km is not explained", "radius_km is no argument", "no Returns"]


EXAMPLES = {
    key: text
    for name, item in NAMES.items()
    for key, own in with_members(name, item)
    if ">>>" in (text := inspect.getdoc(own) or "")
}


@pytest.mark.filterwarnings("ignore::hmtk_ext.ModelWarning")
@pytest.mark.parametrize("name", EXAMPLES)
def test_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(EXAMPLES[name], {}, name, None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    failed = runner.run(example).failed
    pyplot.close("all")
    assert not failed
