"""The words of every note, by its id."""

from dirinf_sm.records.wording import analyses, comparisons, fits, inputs, studies
from dirinf_sm.records.wording.entry import Kind, Wording

__all__ = ["WORDING", "Kind", "Wording"]

WORDING: dict[str, Wording] = (
    inputs.WORDS | studies.WORDS | comparisons.WORDS | fits.WORDS | analyses.WORDS
)
