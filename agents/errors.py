"""The two ways to fail: the input was wrong, or the emulation itself broke."""

import difflib
import sysconfig
import traceback
from collections.abc import Iterable
from pathlib import Path

_OURS = Path(__file__).parent
_STANDARD_LIBRARY = sysconfig.get_path("stdlib")


class InputError(ValueError):
    """A scenario, file or argument cannot be used. The command exits with 2."""


class NoRoom(InputError):
    """This machine cannot hold so many agent processes."""


class EmulationError(RuntimeError):
    """An agent's code raised, a peer never came, or the disk is full. The command exits with 4."""


class RuleError(EmulationError):
    """The protocol has no usable answer for a pair of states."""


class IdleError(EmulationError):
    """A simulator acted on an event that it had declared idle."""


def suggest(word: object, known: Iterable[str]) -> str:
    """A hint for a misspelt word: the nearest known one, or else the choices."""
    choices = list(known)
    folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(word).casefold(), folded, n=1, cutoff=0.6)
    if nearest:
        return f"did you mean {folded[nearest[0]]!r}?"
    if not choices:
        return "there is nothing to choose from"
    more = ", ..." if len(choices) > 16 else ""
    return f"choose from {', '.join(choices[:16])}{more}"


def blame(error: BaseException) -> str:
    """An exception with the innermost line of the user's own code that led to it."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    theirs = [
        frame
        for frame in frames
        if not Path(frame.filename).is_relative_to(_OURS)
        and not frame.filename.startswith((_STANDARD_LIBRARY, "<string>", "<frozen"))
        and "site-packages" not in frame.filename
    ]
    text = f"{type(error).__name__}: {error}"
    if not theirs:
        return text
    frame = theirs[-1]
    source = f": {frame.line}" if frame.line else ""
    return f"{text} ({frame.filename}, line {frame.lineno}{source})"


def missing_extra(feature: str, package: str, extra: str) -> InputError:
    """The error for an optional library that is not installed, with the command to get it."""
    return InputError(f"{feature} needs {package}; install it with: pip install 'popemu[{extra}]'")
