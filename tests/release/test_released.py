"""A program written against any release still works, and gets the same answers."""

import json

import pandas as pd
import pytest

from tests.release import record

RELEASES = [json.loads(x.read_text("utf-8")) for x in sorted(record.FOLDER.glob("*.json"))]


def released(kind):
    prefix = f"{kind} "
    assert len(RELEASES) >= 2
    entries = (entry for release in RELEASES for entry in release.items())
    return [(key.removeprefix(prefix), old) for key, old in entries if key.startswith(prefix)]


def frame(columns, index, data):
    return pd.DataFrame(data, pd.Index(map(json.dumps, index)), columns)


def test_names_and_signatures():
    today = record.interface()
    for name, old in released("interface"):
        positional = [p for p in old if p[1] != "KEYWORD_ONLY"]
        assert today[name][: len(positional)] == positional, name
        assert all(p in today[name] for p in old), name
        assert all(p in old or p[2] != "required" for p in today[name]), name


@pytest.mark.filterwarnings("ignore:::lifelines")
def test_columns_and_default_answers():
    today = record.answers()
    for name, old in released("answer"):
        old, new = frame(**old), frame(**today[name])
        # New columns may follow the released ones. Optimisers differ between library versions.
        pd.testing.assert_frame_equal(new.iloc[:, : old.shape[1]], old, atol=1e-3, obj=name)
