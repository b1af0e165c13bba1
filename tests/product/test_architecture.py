"""The rules of docs/architecture.md."""

import ast
import functools
import graphlib
import re

import pytest

from hmtk_ext.smoothing.methods import SMOOTHERS
from tests import samples

# The page's table is the rule, so the two cannot part.
LEVEL = {
    package: int(level)
    for level, names in re.findall(
        r"^\| (\d+) \| (.*?) \|", (samples.ROOT / "docs/architecture.md").read_text(), re.M
    )
    for package in re.findall(r"`(\w+)`", names)
}
# The longest name that fits decides.
ONLY_IN = {
    "click": {"cli"},
    "matplotlib": {"report", "plot"},
    "bokeh": {"report"},
    "openquake.hazardlib": {"oq_sources", "plugin"},
    "openquake.hmtk": {"plugin"},
    "openquake.hmtk.seismicity.catalogue": {"core"},
}
SOURCES = {
    path.relative_to(samples.ROOT).with_suffix("").as_posix().replace("/", "."): path.read_text()
    for pattern in ("hmtk_ext/*/**/*.py", "oq_sources/**/*.py")
    for path in sorted(samples.ROOT.glob(pattern))
}

# Only these say how hazardlib floats ruptures without making each. Every run checks the result.
HAZARDLIBS_OWN = ("_gen_meshes", "_get_rupture_dimensions")


def package_of(module):
    return module.removeprefix("hmtk_ext.").partition(".")[0]


@functools.cache
def every_node(source):
    return list(ast.walk(ast.parse(source)))


def nodes(source, kind):
    return [node for node in every_node(source) if isinstance(node, kind)]


def imports(module, source):
    """Full names, those inside functions too."""
    for node in nodes(source, ast.Import):
        yield from (alias.name for alias in node.names)
    for node in nodes(source, ast.ImportFrom):
        parts = [module.rsplit(".", node.level)[0] if node.level else None, node.module]
        yield from (".".join(filter(None, [*parts, alias.name])) for alias in node.names)


def wrong_imports(module, source):
    own = package_of(module)
    for name in imports(module, source):
        other = package_of(name)
        foreign = name.startswith(("hmtk_ext", "oq_sources")) and other not in (own, "__version__")
        # A name taken from the package's front page could come from any level.
        upwards = foreign and own != "cli" and LEVEL.get(other, 99) >= LEVEL[own]
        private = foreign and "._" in name
        library = max((key for key in ONLY_IN if name.startswith(key)), key=len, default=None)
        if upwards or private or own not in ONLY_IN.get(library, {own}):
            yield f"{module} imports {name}"


def private_attributes(module, source):
    """Those used on another object, and defined nowhere in this package."""
    own = "".join(text for name, text in SOURCES.items() if package_of(name) == package_of(module))
    for node in nodes(source, ast.Attribute):
        if (
            re.match("_[a-z]", node.attr)
            and node.attr
            not in ("_exit", "_replace", "_asdict", "_fields")  # public in the standard library
            and node.attr not in HAZARDLIBS_OWN
            and not re.search(rf"(def |self\.|^    ){node.attr}\b", own + source, re.M)
        ):
            yield f"{module} uses {ast.unparse(node)}"


def switches(module, source):
    kinds = {kind.__name__ for kind in SMOOTHERS.values()}
    tests = [
        c for c in nodes(source, ast.Call) if ast.unparse(c.func) in ("isinstance", "issubclass")
    ]
    for node in [*tests, *nodes(source, ast.Compare | ast.MatchClass)]:
        words = {getattr(part, "id", None) for part in ast.walk(node)}
        if words & kinds:
            yield f"{module} asks {ast.unparse(node)}"


@pytest.mark.parametrize("faults", [wrong_imports, private_attributes, switches])
def test_the_code_keeps_the_rule(faults):
    assert {package_of(module) for module in SOURCES} == set(LEVEL)
    assert [fault for item in SOURCES.items() for fault in faults(*item)] == []


@pytest.mark.parametrize(
    ("faults", "module", "source"),
    [
        (wrong_imports, "hmtk_ext.core.a", "from hmtk_ext import etas"),
        (wrong_imports, "hmtk_ext.etas.a", "from hmtk_ext.potential import fit"),
        (wrong_imports, "hmtk_ext.source_model.a", "from hmtk_ext.study.cache import Cache"),
        (wrong_imports, "hmtk_ext.faults.a", "import hmtk_ext.source_model.model"),
        (wrong_imports, "hmtk_ext.tectonics.a", "import hmtk_ext.faults.overlap"),
        (wrong_imports, "oq_sources.a", "import hmtk_ext.core.grid"),
        (wrong_imports, "hmtk_ext.etas.a", "def f():\n import matplotlib"),
        (wrong_imports, "hmtk_ext.core.a", "import openquake.hmtk.seismicity.occurrence"),
        (wrong_imports, "hmtk_ext.study.a", "from oq_sources._plan import plan"),
        (private_attributes, "hmtk_ext.evaluation.a", "model._fit(sample)"),
        (switches, "hmtk_ext.study.a", "isinstance(model, Frankel | Woo)"),
        (switches, "hmtk_ext.study.a", "model.method == Woo.method"),
    ],
)
def test_a_broken_rule_is_found(faults, module, source):
    assert list(faults(module, source))


def test_no_modules_import_each_other_in_a_circle():
    graph = {
        module: {
            found
            for name in imports(module, source)
            for found in (name, name.rpartition(".")[0])
            if found in SOURCES
        }
        for module, source in SOURCES.items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(SOURCES)
