"""Which options a message names, and whether its reader can pass them."""

import inspect
import re
from pathlib import Path

import dirinf_sm as di

PACKAGE = str(Path(di.__file__).parent)
# Options of other libraries. A message that names one must speak of the fit, or of pandas.
OF_FITS = {
    "cov_type",
    "robust",
    "var_weights",
    "exposure",
    "scale",
    "groups",
    "penalizer",
    "missing",
}
OF_FITS |= {"weights", "freq_weights", "offset"}
OF_PANDAS = {"sep", "skiprows", "encoding", "format"}
FUNCTIONS = {name: x for name in di.__all__ if inspect.isfunction(x := getattr(di, name))}


def options_in(message):
    """What is in quotes is the user's own text."""
    return set(re.findall(r"(?<!')\b([a-z_]+)=(?!=)", message))


def unusable_options(message, own):
    """``own`` are the options of the user's call. Any other needs its function named."""
    allowed = set(own)
    for name in FUNCTIONS.keys() & set(re.findall(r"\w+", message)):
        allowed |= set(inspect.signature(FUNCTIONS[name]).parameters)
    if re.search(r"\b(re)?fit(s|ted)?\b|Fitter", message, re.IGNORECASE):
        allowed |= OF_FITS
    if "pandas" in message:
        allowed |= OF_PANDAS
    return options_in(message) - allowed


def watch_errors(monkeypatch):
    faults = []

    def record(error, *arguments):
        Exception.__init__(error, *arguments)
        frame, outermost = inspect.currentframe(), None
        while frame := frame.f_back:
            outermost = frame.f_code if frame.f_code.co_filename.startswith(PACKAGE) else outermost
        if outermost is not None:
            own = outermost.co_varnames[: outermost.co_argcount + outermost.co_kwonlyargcount]
            if unusable := unusable_options(str(arguments[0]), own):
                faults.append((outermost.co_name, unusable, arguments[0]))

    monkeypatch.setattr(di.DirinfError, "__init__", record)
    yield
    assert not faults
