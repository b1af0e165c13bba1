"""The import directions of docs/architecture.md."""

import ast

import pytest

from tests import samples

METHODS = {
    "catalogue",
    "declustering",
    "smoothing",
    "evaluation",
    "etas",
    "potential",
    "influence",
    "screening",
}
LEVEL = {
    "core": 0,
    **dict.fromkeys(METHODS, 1),
    "report": 2,
    "plugin": 2,
    "oq_sources": 2,
    "study": 3,
    "cli": 4,
}
ONLY_IN = {
    "openquake.hmtk": {"plugin"},
    "matplotlib": {"report"},
    "click": {"cli"},
    "openquake.hazardlib": {"plugin", "oq_sources"},
}
# ``Events.to_hmtk`` has to build HMTK's class, which only the plugin may import.
ALLOWED = {("hmtk_ext/core/events.py", "hmtk_ext.plugin.catalogue")}
FILES = [
    path.relative_to(samples.ROOT)
    for pattern in ("hmtk_ext/*/*.py", "oq_sources/*.py")
    for path in sorted(samples.ROOT.glob(pattern))
]


def imports(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield from (
                [f"hmtk_ext.{alias.name}" for alias in node.names]
                if node.module == "hmtk_ext"
                else [node.module]
            )


def wrong_imports(name, source):
    own = name.removeprefix("hmtk_ext/").partition("/")[0]
    for module in imports(source):
        other = module.removeprefix("hmtk_ext.").partition(".")[0]
        ours = module.startswith(("hmtk_ext", "oq_sources")) and other != "__version__"
        # A name taken from the package's front page could come from any level.
        upwards = ours and (own == "oq_sources" or LEVEL.get(other, 4) > LEVEL[own])
        misplaced = any(
            module.startswith(library) and own not in places for library, places in ONLY_IN.items()
        )
        if (upwards or misplaced) and (name, module) not in ALLOWED:
            yield f"{name} imports {module}"


def test_imports_point_one_way():
    assert len(FILES) > 100
    assert [
        fault
        for path in FILES
        for fault in wrong_imports(path.as_posix(), (samples.ROOT / path).read_text())
    ] == []


@pytest.mark.parametrize(
    ("name", "source"),
    [
        ("hmtk_ext/core/a.py", "from hmtk_ext import etas"),
        ("oq_sources/a.py", "import hmtk_ext.core.grid"),
        ("hmtk_ext/etas/a.py", "def f():\n import matplotlib"),
    ],
)
def test_a_wrong_import_is_found(name, source):
    assert list(wrong_imports(name, source))
