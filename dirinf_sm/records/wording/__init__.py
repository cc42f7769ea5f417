"""The words of every note, by its id."""

from dirinf_sm.records.wording import analyses, comparisons, fits, inputs
from dirinf_sm.records.wording.entry import Kind, Wording

__all__ = ["WORDING", "Kind", "Wording"]

WORDING: dict[str, Wording] = inputs.WORDS | comparisons.WORDS | fits.WORDS | analyses.WORDS
