"""Name the columns from a header of one line or several."""

from collections.abc import Sequence

from dirinf_sm.reading.files.lines import Line, Merge, cell_text


def own_names(line: Line, width: int) -> list[str]:
    return [" ".join(cell_text(line[j]).split()) for j in range(width)]


def repeated(names: Sequence[str]) -> list[str]:
    return [name for name in dict.fromkeys(names) if name and names.count(name) > 1]


def spans(upper: Line, below: list[str], merges: Sequence[Merge]) -> list[range]:
    """Return the columns that each cell of an upper line stands over."""
    merged = {m.left: m.right for m in merges if m.top <= upper.number <= m.bottom}
    if any(right > left for left, right in merged.items()):
        return [range(j, min(merged.get(j, j) + 1, len(below))) for j in upper.filled]
    if repeated(own_names(upper, len(below))):
        return [range(j, j + 1) for j in upper.filled]
    # A merged cell is saved as text with its name in the first column, and the others empty.
    found: list[range] = []
    for start in upper.filled:
        end = start + 1
        while end < len(below) and upper[end] == "" and below[start] and below[end]:
            end += 1
        # Control has no more columns than Treated if it starts with the same names, or is last.
        for earlier in found:
            same = below[earlier.start : earlier.stop] == below[start : start + len(earlier)]
            if (same or start == upper.filled[-1]) and len(earlier) > 1:
                end = min(end, start + len(earlier))
        found.append(range(start, end))
    return found


def joined_names(header: Sequence[Line], width: int, merges: Sequence[Merge]) -> list[str]:
    """Join each column's names from the top down, as in "Treated Events"."""
    names = own_names(header[-1], width)
    for upper in reversed(header[:-1]):
        own = own_names(upper, width)
        for span in spans(upper, names, merges):
            for j in span:
                names[j] = " ".join(dict.fromkeys([own[span.start], names[j]])).strip()
    return names


def lowest_names(header: Sequence[Line], width: int) -> list[str]:
    """Give each column the lowest name that stands in it."""
    columns = zip(*(own_names(line, width) for line in header), strict=True)
    return [next((name for name in reversed(names) if name), "") for names in columns]
