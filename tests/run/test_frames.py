"""The columns that the core lends to polars."""

import gc
import pickle

import numpy as np
import polars as pl
import pytest
import sparsehawk as sh
from sparsehawk.kernels import Box

pytestmark = pytest.mark.filterwarnings("ignore::sparsehawk.StoppedEarlyWarning")

# Node 0 has only background events, and node 1 only their offspring.
PAIR = sh.Hawkes(sh.graphs.chain(2), Box(0.1), weight=0.9, baseline=[1.0, 0.0])


@pytest.mark.parametrize("rows", [0, 1, 7, 8, 9, 63, 64, 65, 128, 1001])
def test_exactly_the_background_events_have_no_parent(rows):
    events = sh.simulate(PAIR, 1e4, seed=1, max_events=rows)
    types = {"id": pl.Int64, "time": pl.Float64, "node": pl.Int64, "parent": pl.Int64}
    assert (len(events), dict(events.schema)) == (rows, types)
    background = (events["node"] == 0).to_list()
    assert [parent is None for parent in events["parent"]] == background
    assert events["parent"].null_count() == sum(background)
    assert (events["node"].gather(events["parent"].drop_nulls()) == 0).all()
    assert pickle.loads(pickle.dumps(events)).equals(events)


def test_a_column_outlives_its_frame_and_its_run():
    expected = sh.simulate(PAIR, 1e4, seed=1)["parent"].to_list()
    kept = sh.simulate(PAIR, 1e4, seed=1)["parent"]
    gc.collect()
    for seed in range(5):  # these would take over any memory that had been freed
        sh.simulate(PAIR, 1e4, seed=seed + 2)
    assert kept.to_list() == expected


def test_changing_a_column_leaves_its_frame_alone():
    events = sh.simulate(PAIR, 100, seed=1)
    changed = events["id"].clone().scatter(0, -5)
    assert changed[0] == -5
    assert np.array_equal(events["id"], np.arange(len(events)))
