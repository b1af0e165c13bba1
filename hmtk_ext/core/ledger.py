"""A list of what we wrote under names that vary, so that a later run deletes only its own."""

from collections.abc import Callable, Iterable
from pathlib import Path

from hmtk_ext.core.atomic import write_text


def replace_entries(
    ledger: Path,
    names: Iterable[str],
    remove: Callable[[str], None],
    if_missing: Callable[[], Iterable[str]] = tuple,
) -> None:
    """List these names before they are written, and ``remove`` those listed no longer.

    ``if_missing`` gives the earlier names of a folder that has no ledger.
    """
    names = list(names)
    try:
        earlier = ledger.read_text(encoding="utf-8", errors="replace").splitlines()
    except FileNotFoundError:
        earlier = list(if_missing())
    for name in earlier:
        # The folder may come from someone else, so no entry may lead out of it.
        if name not in names and Path(name).name == name and name.strip("."):
            remove(name)
    write_text(ledger, "".join(f"{name}\n" for name in names))
