"""A program written against the last release still works, and gets the same answers."""

import json

import pandas as pd
import pytest

from tests.release import record

RELEASED = json.loads(record.STORED.read_text("utf-8"))


def released(kind):
    prefix = f"{kind} "
    return {k.removeprefix(prefix): v for k, v in RELEASED.items() if k.startswith(prefix)}


def frame(columns, index, data):
    return pd.DataFrame(data, pd.Index(map(json.dumps, index)), columns)


def test_names_and_signatures():
    today = record.interface()
    for name, old in released("interface").items():
        positional = [p for p in old if p[1] != "KEYWORD_ONLY"]
        assert today[name][: len(positional)] == positional, name
        assert all(p in today[name] for p in old), name
        assert all(p in old or p[2] != "required" for p in today[name]), name


@pytest.mark.filterwarnings("ignore:::lifelines")
def test_columns_and_default_answers():
    today = record.answers()
    for name, old in released("answer").items():
        old, new = frame(**old), frame(**today[name])
        # New columns may follow the released ones. Optimisers differ between library versions.
        pd.testing.assert_frame_equal(new.iloc[:, : old.shape[1]], old, atol=1e-3, obj=name)
