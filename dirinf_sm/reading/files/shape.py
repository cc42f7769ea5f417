"""Which columns a file's table has, and what each line does with them."""

from collections import Counter
from dataclasses import dataclass

from dirinf_sm.reading.files.lines import Kind, Line, cell_text, kind_of

SAMPLE = 200


@dataclass(frozen=True)
class Shape:
    # The columns that most rows fill.
    columns: list[int]
    # Those of them that hold numbers or figures, and whether they hold only "number"s.
    figures: dict[int, Kind]

    @property
    def telling(self) -> list[int]:
        """The columns in which a name can be told from a value, or else all but the corner."""
        return list(self.figures) or self.columns[1:] or self.columns

    def is_short(self, line: Line) -> bool:
        """Whether it has too few cells for this table, as a title or a key and its value have."""
        return len(line.filled) <= 2 and len(line.filled) < len(self.columns)

    def is_data(self, line: Line) -> bool:
        enough = 2 * line.count(self.figures, "number", "figure") >= len(self.figures) > 0
        return enough and not (self.is_short(line) or line.has_a_key)

    def holds_values(self, line: Line) -> bool:
        """A column of numbers may be named "2.5 %" or "0-6", which is no value of its kind."""
        return any(kind_of(line[j]) in ("number", kind) for j, kind in self.figures.items())

    def could_name(self, line: Line) -> bool:
        """Whether it has words where the table has figures, and no figures there."""
        return (
            (len(line.filled) > 1 or line.filled == self.telling)
            and line.count(self.telling, "word") > 0
            and line.count(self.figures, "number", "figure") == 0
            and not line.has_a_key
        )


def shape_of(lines: list[Line]) -> Shape:
    rows = [line for line in lines[:SAMPLE] if not line.has_a_key] or lines[:SAMPLE]
    several = [line for line in rows if len(line.filled) > 1]
    # One remark beside a single column does not make a wider table.
    rows = several if len(several) > 1 or len(rows) <= 2 * len(several) else rows
    # Titles and remarks can outnumber the rows of a small table, but hold few figures.
    numeric = [line for line in rows if line.count(line.filled, "number", "figure")]
    rows = numeric if len(numeric) > 1 or len(rows) < 5 else rows
    rows = rows or several or lines[:SAMPLE]
    filled = Counter(j for line in rows for j in line.filled)
    columns = sorted(j for j, count in filled.items() if 2 * count >= len(rows)) or sorted(filled)
    figures: dict[int, Kind] = {}
    for j in columns:
        kinds = Counter(kind_of(line[j]) for line in numeric)
        if kinds["number"] + kinds["figure"] >= max(kinds["word"], 1):
            figures[j] = "number" if kinds["number"] and kinds["figure"] <= 1 else "figure"
    return Shape(columns, figures)


def _is_year(cell: object) -> bool:
    text = cell_text(cell)
    return len(text) == 4 and text.isdigit() and text.startswith(("18", "19", "20"))


def names_years(line: Line, below: list[Line]) -> bool:
    """Numbers may name columns, but only a rising run of years over other values shows that."""
    numeric = [j for j in line.filled if kind_of(line[j]) == "number"]
    years = [cell_text(line[j]) for j in numeric]
    return (
        len(years) > 1
        and all(map(_is_year, years))
        and years == sorted(set(years))
        and not any(all(_is_year(other[j]) for j in numeric) for other in below[:SAMPLE])
    )
