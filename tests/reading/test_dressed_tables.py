"""However a known table is dressed, it comes back whole or is refused. Never anything else.

For many more tables: python -m pytest tests/reading --whole
"""

import warnings

import pandas as pd
import pytest

import dirinf_sm as di
from tests.reading.dressing import dress, save


def read(path, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return di.read_table(path, **options), " ".join(str(w.message) for w in caught)


def is_same(found, given):
    if pd.isna(found):
        return given in ("", "-")
    # In a column of text a sheet gives -1.0 as "-1".
    return found == given or str(found) in (str(given), str(given).removesuffix(".0"))


def assert_whole(dressed, table, said, seed):
    context = (seed, dressed.grid, table, said)
    assert table.shape == (len(dressed.rows), len(dressed.names)), context
    for name, allowed in zip(table, dressed.names, strict=True):
        assert ("" if name.startswith("Unnamed: ") else name) in allowed, context
    for found, given in zip(table.to_numpy(dtype=object), dressed.rows, strict=True):
        assert all(map(is_same, found, given)), context
    # What is not in the table is quoted: other lines, and names that were not joined.
    header = [dressed.grid[number - 1] for number in dressed.header]
    for cell in (cell for row in [*dressed.asides, *header] for cell in row):
        assert str(cell) in said or any(str(cell) in name for name in table), context


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".xls"])
def test_whole_or_refused(suffix, tmp_path, whole):
    seeds, refused = range(20_000 if whole else 1500 if suffix == ".csv" else 250), 0
    for seed in seeds:
        dressed = dress(seed)
        path = save(dressed, tmp_path / f"table{suffix}")
        try:
            assert_whole(dressed, *read(path), seed)
        except di.DirinfError as error:
            assert "header=" in str(error), (seed, dressed.grid)
            refused += 1
        assert_whole(dressed, *read(path, header=dressed.header), seed)
    print(f"{suffix}: {refused} of {len(seeds)} refused")
    # Refusing everything would pass the rest of this test.
    assert refused < 0.15 * len(seeds)
