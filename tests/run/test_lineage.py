import polars as pl
import pytest
import sparsehawk as sh
from hypothesis import given
from hypothesis import strategies as st

MODEL = sh.Hawkes(sh.graphs.ring(5, 1), sh.kernels.Box(0.3), weight=0.45, baseline=0.5)


def walk_up(rows, event):
    """The three columns, by following parents one at a time."""
    parent = rows.get((event.get("replicate"), event["parent"]))
    generation = 0
    while event and event["parent"] is not None:
        event, generation = rows.get((event.get("replicate"), event["parent"])), generation + 1
    return parent and parent["node"], *((event["id"], generation) if event else (None, None))


@given(
    st.integers(0, 999),
    st.sampled_from([{}, {"replicates": 3}, {"burn_in": 3}, {"record": [0, 1, 2]}]),
    st.booleans(),
)
def test_lineage_equals_a_walk_up_the_parents(seed, options, shuffle):
    events = sh.simulate(MODEL, 6, seed=seed, **options).sample(fraction=1, shuffle=shuffle, seed=1)
    rows = {(row.get("replicate"), row["id"]): row for row in events.to_dicts()}
    result = sh.lineage(events)
    assert result.select(events.columns).equals(events)
    added = result.select("parent_node", "root", "generation")
    assert added.rows() == [walk_up(rows, row) for row in events.to_dicts()]
    assert set(added.dtypes) == {pl.Int64}


def test_a_very_deep_family():
    ids = pl.int_range(200_000, eager=True)
    result = sh.lineage(pl.DataFrame({"id": ids, "node": 0, "parent": ids.shift()}))
    assert result["generation"].equals(ids)
    assert result["root"].max() == 0


def test_a_pandas_frame_and_an_empty_one():
    import pandas as pd

    frame = pd.DataFrame({"id": [0, 1], "node": [4, 2], "parent": [None, 0]})
    assert sh.lineage(frame).select("parent_node", "root").rows() == [(None, 0), (4, 0)]
    assert sh.lineage(sh.simulate(MODEL, 0)).shape == (0, 7)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"id": [0, 1]}, "'parent' column.*ancestry=True"),
        ({"id": [0, 1], "parent": [1, 0]}, "own ancestors"),
        ({"id": [3, 3], "parent": [None, 3]}, "distinct ids, got 3 twice"),
    ],
)
def test_frames_that_are_not_family_trees(columns, message):
    with pytest.raises(ValueError, match=message):
        sh.lineage(pl.DataFrame({"node": [0, 0], **columns}))
