"""What sparsehawk writes reads back whole."""

import shutil

import polars as pl
import pytest
import sparsehawk as sh
from polars.testing import assert_frame_equal
from sparsehawk._files import parts

LABELS = ["=sum", "NA", "007", "-1", "\tx", "\ry", " padded ", "'quoted", "a,\nb", "e\u0301"]


def model(nodes):
    graph = sh.Graph.from_edges(nodes, nodes[::-1], nodes=nodes if nodes is LABELS else None)
    return sh.Hawkes(graph, sh.kernels.Box(0.1), weight=0.5, baseline=1.0)


RUNS = {
    "numbered": lambda: sh.simulate(model([1, 2]), 9, seed=1, record=[1, 2]),
    "labelled": lambda: sh.simulate(model(LABELS), 9, seed=1, replicates=3),
    "marked": lambda: sh.simulate(sh.ETAS(5, 0.01, 0.01, 1.5, 1, reference_magnitude=3), 9, seed=1),
    "orphans": lambda: sh.simulate(model([0, 1]), 9, seed=1, ancestry=False),
    "empty": lambda: sh.simulate(model([0, 1]), 1e-9, seed=1),
}


@pytest.mark.parametrize("run", RUNS)
def test_parquet_and_csv(tmp_path, run):
    events = written = RUNS[run]()
    events.write_parquet(tmp_path / "a[1].parquet")
    assert_frame_equal(sh.read_events(tmp_path / "a[1].parquet"), events, check_exact=True)
    if "label" in events:
        label = pl.col("label").cast(pl.String)
        written = events.with_columns(label.str.replace(r"^([-=+@\t\r])", "'${1}"))
    written.write_csv(tmp_path / "a.csv")
    assert_frame_equal(sh.read_events(tmp_path / "a.csv"), events, check_exact=True)


@pytest.mark.parametrize("run", ["numbered", "marked", "orphans"])
def test_a_csv_that_went_through_a_spreadsheet(tmp_path, run):
    events = RUNS[run]()
    text = events.reverse().write_csv(separator=";").replace(".", ",").upper()
    (tmp_path / "a.csv").write_text(text, "utf-16")
    assert_frame_equal(sh.read_events(tmp_path / "a.csv"), events, check_exact=True)


def test_apostrophes_are_removed_only_from_our_own_files(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("id;time;node;label\n0;1;4;'=a\n")
    assert sh.read_events(path).rows() == [(0, 1, 4, "=a")]
    assert sh.read_events(path, nodes=["b", "=a"]).rows() == [(0, 1, 1, "=a")]
    path.write_text("time,label\n1,'=a\n")
    assert sh.read_events(path)["label"][0] == "'=a"


def test_a_bad_parent_is_reported(tmp_path):
    (tmp_path / "a.csv").write_text("id,time,node,parent\n0,1,0,\n1,2,0,x\n")
    with pytest.raises(ValueError, match="line 3 .*parent.*'x'"):
        sh.read_events(tmp_path / "a.csv")


def test_a_directory_must_hold_one_whole_run(tmp_path):
    for name, seed in ("run", 1), ("other", 2):
        simulation = sh.Simulation(model(LABELS), seed=seed)
        for until in 1, 2, 3:
            simulation.write(tmp_path / name, until)
    assert_frame_equal(sh.read_events(tmp_path / "run"), sh.simulate(model(LABELS), 3, seed=1))
    middle = tmp_path / "run" / "part-0000001.parquet"
    middle.unlink()
    with pytest.raises(sh.FormatError, match="part-0000001.parquet is missing"):
        sh.read_events(tmp_path / "run")
    shutil.copy(tmp_path / "other" / middle.name, middle)
    with pytest.raises(sh.FormatError, match="one run"):
        sh.read_events(tmp_path / "run")


def test_shards_are_merged_once_all_are_finished(tmp_path):
    events = RUNS["numbered"]()
    pieces = [(0, 0, events[0::2], True), (1, 0, events[1::4], False), (1, 1, events[3::4], True)]
    for task, part, piece, last in pieces:
        with pytest.raises(ValueError, match="is missing|must be a file or hold"):
            sh.read_events(tmp_path)
        note = {"run": "a", "shard": task, "shards": 2, "last": last}
        parts.write(tmp_path / f"task-{task:05}-part-{part:05}.parquet", piece, note)
    assert_frame_equal(sh.read_events(tmp_path), events)
