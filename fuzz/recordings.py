"""NEST's files, a Phy folder's text, tables of windows and SONATA. The first byte picks which."""

import numpy as np
from harness import as_file, run, sh

FOLDER = as_file(b"").parent

PHY = {
    "params.py": b"dat_path = r'a.bin'\nsample_rate = 30000. # Hz\n",
    "cluster_group.tsv": b"cluster_id\tgroup\n0\tgood\n2\tnoise\n5\t\n",
    "cluster_info.tsv": b"id\tamp\tlabel\tgroup\n0\t1.5\ta\tgood\n2\t\tb\tnoise\n",
}
NEST = b"# NEST version: 3.10.0\n# RecordingBackendASCII version: 2\nsender\ttime_"


def check(events):
    assert np.isfinite(events["time"].to_numpy()).all()
    assert events["time"].is_sorted()
    assert events["node"].null_count() == 0


def in_folder(name, files):
    (folder := FOLDER / name).mkdir(exist_ok=True)
    for file, content in files.items():
        (folder / file).write_bytes(content)
    return folder


def phy(name):
    def read(data):
        folder = in_folder("phy", PHY | {name: data})
        check(sh.read_events(folder))
        assert sh.read_units(folder)["spikes"].sum() == 3

    return read


def nest(name):
    return lambda data: check(sh.read_events(in_folder(name, {name: data}), resolution=0.1))


def windows(**options):
    def read(data):
        found = sh.read_windows(as_file(data), **options)
        assert (found["start"] <= found["end"]).all()

    return read


def sonata(data):
    """Pairs of bytes damage the values of a real file. Its structure is HDF5's to check."""
    content = bytearray(SONATA)
    for place, value in zip(data[::2], data[1::2], strict=False):
        content[VALUES[place % len(VALUES)]] = value
    check(sh.read_events(as_file(content), unit="s"))


def sonata_file():
    import h5py

    sh.write_sonata([[0.5], [], [0.25, 1.0]], path := FOLDER / "a.h5", nodes={"E": 2, "I": 1})
    names = [f"spikes/{name}/{key}" for name in "EI" for key in ("timestamps", "node_ids")]
    with h5py.File(path) as file:
        arrays = [file[name] for name in (*names, "sparsehawk/sizes")]
        places = [each.id.get_offset() + k for each in arrays for k in range(each.nbytes)]
    return path.read_bytes(), places


SONATA, VALUES = sonata_file()
np.save(in_folder("phy", {}) / "spike_times.npy", [1, 5, 9])
np.save(FOLDER / "phy" / "spike_clusters.npy", [0, 2, 0])

TARGETS = [
    *((phy(name), seed) for name, seed in PHY.items()),
    (nest("a-1-0.dat"), NEST + b"ms\n1\t2.500\n3\t4.000\n"),
    (nest("a-1-0.dat"), NEST + b"step\ttime_offset\n1\t25\t0.050\n"),
    (nest("a-1-0.gdf"), b"1\t2.500\t\n3\t4.000\t\n"),
    (windows(), b"trial,start_s,duration_ms\na,0,1500\na,2,500\nb,0,1\n"),
    (windows(skip_bad_rows=True), b"0 1\n2 3\n4 x\n"),
    (windows(origin="2020-01-01", unit="h"), b"from;to\n2020-01-01;2020-01-02 12:00\n"),
    (sonata, b"\0\0"),
]

run(
    lambda data: TARGETS[sum(data[:1]) % len(TARGETS)][0](data[1:]),
    [bytes([k]) + seed for k, (_, seed) in enumerate(TARGETS)],
    words=[
        "sample_rate",
        "cluster_id",
        "KSLabel",
        "sender",
        "end",
        "1e308",
        "nan",
        "\n#",
        "spikes",
    ],
    longest=512,
)
