"""Which call the user made, so that a message advises only the options that it has.

The code that finds a fault serves many calls, and lies far below them. It asks here, when it
writes its message, in place of having every function pass the answer down.
"""

import inspect
import sys
from pathlib import Path
from types import CodeType

_PACKAGE = str(Path(__file__).parent)


def _public_calls() -> list[CodeType]:
    """Return the user's own call, then the public functions that it has called in turn."""
    frame, running = inspect.currentframe(), []
    while frame is not None:
        if frame.f_code.co_filename.startswith(_PACKAGE):
            running.append(frame.f_code)
        frame = frame.f_back
    own, *inner = reversed(running)
    public = sys.modules["dirinf_sm"].__all__
    return [own, *(code for code in inner if code.co_name in public)]


def _options(code: CodeType) -> tuple[str, ...]:
    return code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]


def takes(option: str) -> bool:
    """Whether the user's own call has this option."""
    return option in _options(_public_calls()[0])


def call_with(option: str) -> str | None:
    """Name the running call that has this option and is nearest to the user, if any."""
    return next((code.co_name for code in _public_calls() if option in _options(code)), None)


def passing(option: str, value: str = "") -> str:
    """Say how to set an option, as in "pass missing='drop'"; "" if there is no way to."""
    if takes(option):
        return f"pass {option}={value}"
    call = call_with(option)
    return "" if call is None else f"use {call} with {option}={value}"


def or_pass(option: str, value: str = "") -> str:
    """Add that as another remedy, if it is one."""
    remedy = passing(option, value)
    return f", or {remedy}" if remedy else ""
