"""What the engine's log says that a user needs to know."""

import re
from collections.abc import Sequence

_EXCEPTION = re.compile(r"[A-Za-z_][\w.]*(: |$)")
_AFTER_MESSAGE = re.compile(r"\[\d{4}-|[A-Z]+:root:|Traceback|During handling|The above exception")
_MODEL_WARNING = re.compile(r"\b(?:NotVerified|Experimental|Adapted|Deprecation)Warning: (.*)")
_MODEL_WORDS = re.compile(
    r"not independently verified|experimental|is deprecated - use|not intended"
)
_OUT_OF_REACH = re.compile(r"far from all seismic sources|no sources close to the site")
_MESSAGE_LINES = 3


def cause(log: Sequence[str], status: int) -> str:
    """The messages of the last exceptions, without their frames.

    The engine often raises a vague error while it handles the telling one.
    """
    lines = [line.rstrip() for line in log if line.strip()]
    messages: list[list[str]] = []
    in_frames = in_message = False
    for line in lines:
        if line.startswith('  File "'):
            in_frames = True
            in_message = False
        elif in_frames and _EXCEPTION.match(line):
            in_frames = False
            in_message = True
            messages.append([line])
        elif _AFTER_MESSAGE.match(line):
            in_message = False
        elif in_message:
            messages[-1].append(line)
    if messages:
        latest = (line for message in messages[-2:] for line in message[:_MESSAGE_LINES])
        return _shortened(list(dict.fromkeys(latest)))
    ending = f"exit status {status}"
    if status < 0:
        ending = f"stopped by signal {-status}"
        if status == -9:
            ending += ", which often means that memory ran out"
    return _shortened([*lines[-3:], f"({ending})"])


def is_out_of_reach(message: str) -> bool:
    """Whether the engine stopped because no source reaches any site."""
    return bool(_OUT_OF_REACH.search(message))


def model_warnings(log: Sequence[str]) -> tuple[str, ...]:
    """hazardlib's remarks on ground-motion models that are unverified or superseded."""
    matches = filter(None, map(_MODEL_WARNING.search, log))
    remarks = [match[1].strip() for match in matches]
    return tuple(dict.fromkeys(text for text in remarks if _MODEL_WORDS.search(text)))


def _shortened(lines: Sequence[str]) -> str:
    return "\n".join(line if len(line) <= 400 else f"{line[:400]}..." for line in lines)
