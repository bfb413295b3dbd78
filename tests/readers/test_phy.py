"""Kilosort and Phy folders, laid out as Kilosort 4 and the versions in MATLAB save them."""

import numpy as np
import pytest
import sparsehawk as sh

PARAMS = "n_channels_dat = 385\noffset = 0\nsample_rate = 30000.0\ndat_path = ['probe.bin']\n"
GROUPS = "cluster_id\tgroup\n0\tgood\n2\tnoise\n3\tgood\n5\tgood\n6\tmua\n"
FILES = {
    "params.py": PARAMS,
    "spike_times.npy": np.array([15_000, 30_000, 45_000, 60_000, 3 * 10**9]),
    "spike_templates.npy": np.int32([0, 1, 3, 2, 4]),
    "spike_clusters.npy": np.int32([0, 6, 6, 2, 4]),  # 1 and 3 were merged into 6
    "cluster_group.tsv": GROUPS,
    "cluster_KSLabel.tsv": "cluster_id\tKSLabel\n0\tmua\n1\tgood\n2\tgood\n3\tgood\n4\tmua\n",
    "cluster_ContamPct.tsv": "cluster_id\tContamPct\n0\t1.5\n2\t80.0\n",
}
ALL = ["good", "mua", "noise", "unsorted"]


@pytest.fixture
def folder(tmp_path):
    def folder(changes=()):
        for name, content in (FILES | dict(changes)).items():
            if isinstance(content, str):
                (tmp_path / name).write_text(content, "utf-8")
            elif content is not None:
                np.save(tmp_path / name, content)
        return tmp_path

    return folder


def test_curated_clusters_in_seconds(folder):
    with pytest.warns(UserWarning, match="1 of the 5 units .* noise"):
        events = sh.read_events(path := folder())
    assert events.rows() == [
        (0.5, 0, "0", "good"),
        (1.0, 4, "6", "mua"),
        (1.5, 4, "6", "mua"),
        (2.0, 1, "2", "noise"),
        (1e5, 2, "4", "unsorted"),
    ]
    assert sh.read_events(path / "params.py", select=ALL).equals(events)
    good = sh.read_events(path, select="good")
    assert [list(train) for train in sh.convert.to_tick(good)] == [[0.5], []]
    assert sh.read_events(path, select=[6, "noise"], labels=False)["node"].to_list() == [6, 6, 2]
    assert sh.read_units(path, select=["good", "noise"]).rows() == [
        (0, "0", "good", 1, 1.5, "mua"),
        (1, "2", "noise", 1, 80.0, "good"),
        (2, "5", "good", 0, None, None),
    ]
    with pytest.warns(UserWarning, match="has samples.*pass its folder"):
        assert sh.read_events(path / "spike_times.npy")["time"][0] == 15_000


def test_a_folder_from_matlab_before_curation(folder):
    path = folder(
        {
            "params.py": "dat_path = 'C:\\Users\\x.bin'\r\nsample_rate = 15000. # Hz\r\n",
            "spike_times.npy": np.uint64(FILES["spike_times.npy"])[:, None],
            "spike_templates.npy": np.uint32(FILES["spike_templates.npy"])[:, None],
            "spike_clusters.npy": None,
            "cluster_group.tsv": FILES["cluster_KSLabel.tsv"],
        }
    )
    events = sh.read_events(path, select="good")
    assert events["time", "label"].rows() == [(2.0, "1"), (3.0, "3"), (4.0, "2")]


def test_spellings_of_groups_and_one_with_no_units(folder):
    path = folder({"cluster_group.tsv": "cluster_id\tgroup\n0\tGood.\n2\tAxon\n"})
    assert sh.read_units(path)["group"].to_list() == ["good", "Axon", "unsorted", "unsorted"]
    with pytest.warns(UserWarning, match="no unit of .* is in select='mua'"):
        assert sh.read_events(path, select="mua").is_empty()


def test_params_is_never_run(folder, tmp_path):
    trace = f"open({str(tmp_path / 'ran')!r}, 'w')"
    assert len(sh.read_events(folder({"params.py": f"{trace}\n{PARAMS}"}), select=ALL)) == 5
    with pytest.raises(ValueError, match="never run"):
        sh.read_events(folder({"params.py": f"sample_rate = {trace} and 3\n"}))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"params.py": None}, "sample_rate = 30000.*no such file"),
        ({"params.py": "# sample_rate = 1\n"}, "got none"),
        ({"params.py": "sample_rate = 0\n"}, "above 0"),
        ({"params.py": "sample_rate = 30000,5\n"}, "plain number"),
        ({"params.py": PARAMS + "sample_rate /= 2\n"}, "one line"),
        ({"params.py": PARAMS + "if x: sample_rate = 2\n"}, "one line"),
        ({"spike_times.npy": np.arange(5) / 2}, "whole numbers, got 0.5"),
        ({"spike_times.npy": np.full(5, 2**64 - 1, np.uint64)}, "got 18446744073709551615"),
        ({"spike_times.npy": np.ones((5, 2))}, r"shape \(5, 2\)"),
        ({"spike_times.npy": np.array([{}] * 5)}, "no Python objects"),
        ({"spike_clusters.npy": np.arange(4)}, "each of the 5 spikes.*got 4"),
        ({"spike_clusters.npy": None, "spike_templates.npy": None}, "got neither"),
        ({"cluster_group.tsv": GROUPS + "0\tnoise\n"}, "line 7 .*each cluster once"),
        ({"cluster_group.tsv": GROUPS + "x\tnoise\n"}, "line 7 .*number of a cluster"),
        ({"cluster_group.tsv": "cluster_id\tdepth\n0\t1\n"}, "a column 'group'"),
    ],
)
def test_bad_folders(folder, changes, message):
    with pytest.raises(ValueError, match=message):
        sh.read_events(folder(changes))


def test_the_folder_above_names_it(tmp_path):
    (inner := tmp_path / "kilosort4").mkdir()
    np.save(inner / "spike_times.npy", [1])
    with pytest.raises(ValueError, match="Pass one of.*kilosort4"):
        sh.read_events(tmp_path)
