"""What the engine's log says that a user needs to know."""

import re
from collections.abc import Sequence

_EXCEPTION = re.compile(r"[A-Za-z_][\w.]*(: |$)")
_LOG_LINE = re.compile(r"\[\d{4}-\d\d-\d\d ")
_MODEL_WARNING = re.compile(r"\b(?:NotVerified|Experimental|Adapted|Deprecation)Warning: (.*)")
_MODEL_WORDS = re.compile(r"not independently verified|experimental|superseded|not intended")
_OUT_OF_REACH = re.compile(r"far from all seismic sources|sources were discarded|No sources close")
_CAUSE_LINES = 6


def cause(log: Sequence[str], status: int) -> str:
    """The message of the last exception, without the frames above it."""
    lines = [line.rstrip() for line in log if line.strip()]
    frames = [index for index, line in enumerate(lines) if line.startswith('  File "')]
    if frames:
        rest = lines[frames[-1] :]
        for index, line in enumerate(rest):
            if _EXCEPTION.match(line):
                message = [text for text in rest[index:] if not _LOG_LINE.match(text)]
                return _shortened(message[:_CAUSE_LINES])
    ending = f"exit status {status}"
    if status < 0:
        ending = f"stopped by signal {-status}"
        if status == -9:
            ending += ", which often means that memory ran out"
    return _shortened([*lines[-3:], f"({ending})"])


def is_out_of_reach(message: str) -> bool:
    return bool(_OUT_OF_REACH.search(message))


def model_warnings(log: Sequence[str]) -> tuple[str, ...]:
    """hazardlib's remarks on ground-motion models that are unverified or superseded."""
    found = (match[1].strip() for line in log if (match := _MODEL_WARNING.search(line)))
    return tuple(dict.fromkeys(text for text in found if _MODEL_WORDS.search(text)))


def _shortened(lines: Sequence[str]) -> str:
    return "\n".join(line if len(line) <= 400 else f"{line[:400]}..." for line in lines)
