"""Notice a column of censoring that was given as a column of events."""

import re
from collections.abc import Hashable

from dirinf_sm.records.notes import Name, Notes, note

# "cens" alone is left out: data sets from R mostly use it for events.
_CENSORED = re.compile(r"cnsr|censfl|(?<!un)(?<!non)(?<!not)[cz]ens(or|ur|ier)")


def is_named_as_censoring(name: Hashable) -> bool:
    return bool(_CENSORED.search(re.sub(r"[\W_]", "", str(name).casefold())))


def censoring_notes(name: Hashable) -> Notes:
    return note("censoring-column", is_named_as_censoring(name), column=Name(name), code=name)
