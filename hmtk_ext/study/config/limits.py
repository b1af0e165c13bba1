"""A study's ``[limits]``."""

from dataclasses import dataclass

from hmtk_ext.core.errors import check_positive


@dataclass(frozen=True)
class Limits:
    """A run that is estimated to need more is refused. A large country takes a tenth or less.

    Without ``memory_gb``, the limit is twice the machine's memory.
    """

    hours: float = 2.0
    memory_gb: float | None = None
    disk_gb: float = 50.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None:
                check_positive(name, value)
