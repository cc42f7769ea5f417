"""Keep each study's full table in a CSV file beside its script."""

from pathlib import Path

import pandas as pd


def save(study, columns, rows):
    """Store rows, in place of those that have the same first entry. Rates are in percent."""
    path, new = Path(__file__).with_name(f"{study}.csv"), pd.DataFrame(rows, columns=columns)
    print(new.round(1).to_string(index=False), flush=True)
    if path.exists():
        old = pd.read_csv(path)
        new = pd.concat([old[~old[columns[0]].isin(new[columns[0]])], new])
    new.round(3).to_csv(path, index=False)
