"""Archives, workbooks and arrays, and formats that are only recognised."""

import bz2
import datetime
import gzip
import io
import lzma
import pickle
import sys
import zipfile

import numpy as np
import openpyxl
import pytest
import sparsehawk as sh

CSV = b"time,mag\n0.5,3.0\n1.5,3.5\n"
EVENTS = [(0.5, 3.0), (1.5, 3.5)]


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()  # whose first sheet stays empty
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


PACKERS = {
    "bzip2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
    "zip": lambda data: zipped({"a/b.csv": data, "__MACOSX/a/._b.csv": "x", "README.md": "x"}),
    "gzip in zip": lambda data: zipped({"b.csv.gz": gzip.compress(data)}),
}


@pytest.mark.parametrize("packer", PACKERS)
def test_a_packed_file(saved, packer, monkeypatch):
    pack = PACKERS[packer]
    assert sh.read_events(saved(pack(CSV))).rows() == EVENTS
    assert sh.read_graph(saved(pack(b"0 1 0.5\n"))).edges().rows() == [(0, 1, 0.5)]
    with pytest.raises(ValueError, match="damaged"):
        sh.read_events(saved(pack(CSV)[:-12]))
    monkeypatch.setattr("sparsehawk._base.memory.limit", lambda: 1e6)
    with pytest.raises(sh.TooLargeError):
        sh.read_events(saved(pack(b"1\n" * 50_000)))


def test_a_workbook(saved):
    quakes = [["Catalogue of 2020"], [], ["time", "mag", "note"], [0.5, 3, "felt"], [1.5, 3.5]]
    assert sh.read_events(saved(workbook(notes=[["By A. N."]], quakes=quakes))).rows() == EVENTS
    path = saved(workbook(quakes=quakes, wiring=[["pre", "post", "w"], ["007", "NA", 1.125]]))
    with pytest.raises(ValueError, match="'quakes', 'wiring'.*sheet="):
        sh.read_events(path)
    assert sh.read_events(path, sheet=1).rows() == EVENTS
    graph = sh.read_graph(path, sheet="wiring", decimal=",")
    assert graph.edges(labels=True).rows() == [("007", "NA", 1.125)]
    matrix = workbook(matrix=[[None, "a", "b"], ["a", None, 2], ["b"]])
    assert sh.read_graph(saved(matrix), rows="source").edges().rows() == [(0, 1, 2)]


def test_the_dates_and_ids_of_a_workbook(saved):
    rows = [[datetime.date(2020, 1, day), datetime.time(6 * day, 0, 0, 500_000)] for day in (1, 2)]
    path = saved(workbook(quakes=[["Date", "Time"], *rows]))
    assert sh.read_events(path, unit="s", origin="2020-01-01")["time"].to_list() == [
        6 * 3600 + 0.5,
        36 * 3600 + 0.5,
    ]
    with pytest.raises(ValueError, match="row 2 .*digits are not lost"):
        sh.read_events(saved(workbook(spikes=[["time", "neuron"], [1, 720575940621039145]])))


def test_a_formula_that_was_never_computed(saved):
    matrix = workbook(matrix=[[None, "a", "b"], ["a", 0, "=1+1"], ["b", 1, 0]])
    with pytest.warns(UserWarning, match="no saved value, as in cell C2"):
        sh.read_graph(saved(matrix), rows="source")


def test_a_workbook_names_its_extra(saved, monkeypatch):
    path = saved(workbook(quakes=[["time"], [1]]))
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match=r"sparsehawk\[xlsx\]"):
        sh.read_events(path)


def test_arrays_of_events(saved):
    for kind in ("<f8", ">f8", "f4", "f2"):
        assert sh.read_events(saved(np.array([0.5, 1.5], kind))).rows() == [(0.5,), (1.5,)]
    assert sh.read_events(saved(np.array(EVENTS)), time=0, mark=1).rows() == EVENTS
    assert sh.read_events(saved(np.array([[0.5, 1], [1.5, 0]])))["node"].to_list() == [1, 0]
    named = np.array([(0.5, "é")], [("time", float), ("unit", "U3")])
    assert sh.read_events(saved(named)).rows() == [(0.5, 0, "é")]
    days = np.array(["2020-01-01", "2020-01-03"], "M8[D]")
    assert sh.read_events(saved(days))["time"].to_list() == [0, 2]
    assert sh.read_events(saved(np.array([90], "m8[s]")), unit="min").item() == 1.5


def test_arrays_of_edges(saved):
    assert sh.read_graph(saved(np.array([[0, 1, 0.5]]))).edges().rows() == [(0, 1, 0.5)]
    square = saved(np.array([[0, 2], [0, 0]]))
    assert sh.read_graph(square, rows="target").edges().rows() == [(1, 0, 2)]
    with pytest.raises(ValueError, match="is square.*rows="):
        sh.read_graph(square)


R_DATA = b"RDX2\nX\n\0\0\0\2\0\4\3\1\0\2\3\0"
HUGE = b"\x93NUMPY\1\0\x46\0{'descr':'<f8','fortran_order':False,'shape':(1000000000000,)}"

REFUSED = [
    (bz2.compress(R_DATA), "R data"),
    (gzip.compress(R_DATA, mtime=0), "R data"),
    (gzip.compress(R_DATA[5:], mtime=0), "R data"),
    (pickle.dumps([0.5]), "a pickle"),
    (b'{"type": "FeatureCollection"}', "JSON"),
    (b"digraph G {\n a -> b\n}", "DOT"),
    (zipped({"a.csv": CSV, "b.csv": CSV}), "one file.*'a.csv', 'b.csv'"),
    (zipped({"a.csv": CSV})[:-6] + b"\0\0\0\1\0\0", "damaged"),
    (zipped({"xl/workbook.xml": "<"}), "damaged spreadsheet"),
    (np.array([{}]), "no Python objects"),
    (np.zeros((2, 2, 2)), r"shape \(2, 2, 2\)"),
    (np.zeros((2, 500)), "transposed"),
    (b"0.5," * 3000 + b"1", "no header and 3001"),
    (np.zeros((2, 2), complex), "real numbers"),
    (HUGE.ljust(80), "cannot fit"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=range(len(REFUSED)))
def test_what_cannot_be_read_is_named(saved, content, message):
    for read in (sh.read_events, sh.read_graph):
        with pytest.raises(ValueError, match=message):
            read(saved(content))
