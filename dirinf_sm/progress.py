"""Show progress on work that turns out to be long."""

import sys
import time
from collections.abc import Iterator, Sequence
from typing import TypeVar

QUIET_SECONDS = 2.0
T = TypeVar("T")


def with_progress(items: Sequence[T], caller: str, unit: str, show: bool) -> Iterator[T]:
    """Yield the items, and count them on standard error once they have taken a while."""
    started = time.monotonic()
    shown = -float("inf")
    for done, item in enumerate(items, 1):
        yield item
        now, last = time.monotonic(), done == len(items)
        if show and now >= started + QUIET_SECONDS and (now >= shown + 1 or last):
            text = f"\r{caller}: {done:,} of {len(items):,} {unit}"
            print(text, end="\n" if last else "", file=sys.stderr, flush=True)
            shown = now
