import datetime
import gzip
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
import sparsehawk as sh
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

ROWS = ["0.5,NA,3.5", "1.25,é 1,-0.5", "2.0,007,4.25"]
CLEAN = "\n".join(["time,unit,mag", *ROWS, ""])
EVENTS = pl.DataFrame(
    {
        "time": [0.5, 1.25, 2.0],
        "node": [1, 2, 0],
        "label": pl.Series(["NA", "é 1", "007"], dtype=pl.Enum(["007", "NA", "é 1"])),
        "mark": [3.5, -0.5, 4.25],
    }
)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "events.dat"
        if isinstance(content, pl.DataFrame):
            content.write_parquet(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return sh.read_events(path, **options)

    return read


SAVED = {
    "clean": CLEAN,
    "mark of byte order": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "gzip": gzip.compress(CLEAN.encode()),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "spaces": CLEAN.replace("é 1", '"é 1"').replace(",", "   "),
    "padded": CLEAN.replace(",", " | "),
    "blank rows": CLEAN.replace("\n", ",\r\n\r\n,,,\r\n"),
    "titles": "Spike times\nDate:,2024-01-02\nRate,30000\n\n" + CLEAN,
    "synonyms": CLEAN.replace("time,unit,mag", "Spike Time (s),NEURON_ID,Magnitude"),
    "commented header": "# the time, of each\n# " + CLEAN,
    "no header": "\n".join(ROWS),
    "title and no header": "\n".join(["Spikes", *ROWS]),
    "newest first": "\n".join(["time,unit,mag", *ROWS[::-1]]),
    "joined files": CLEAN.replace("2.0", "time,unit,mag\n2.0"),
    "own id": "id,time,node,mark\n" + "".join(f"ci{i},{row}\n" for i, row in enumerate(ROWS)),
    "parquet": EVENTS.select(T="time", cell=pl.col("label").cast(pl.String), ml="mark").reverse(),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it(read, form):
    assert_frame_equal(read(SAVED[form]), EVENTS)


def test_a_legacy_code_page(read):
    with pytest.warns(UnicodeWarning, match="encoding="):
        assert_frame_equal(read(CLEAN.encode("cp1252")), EVENTS)


@pytest.mark.parametrize(
    "content", ["0.5\n2\n", "Spike times\n2\n0.5\n", "time\n0,5\n2\n", "# t\n5e-1\n2\n"]
)
def test_one_column(read, content):
    assert read(content).rows() == [(0.5,), (2.0,)]


def test_no_row_is_lost_above_a_repeated_header(read):
    assert read("unit,time\na,1\nb,2\nunit,time\na,3\n")["time"].to_list() == [1, 2, 3]


def test_prose_that_mentions_time_is_no_header(read):
    assert read("The time of each spike\n0.5 0\n0.75 1\n")["node"].to_list() == [0, 1]


def test_events_serve_as_a_history(read):
    quakes = read("id,time,mag\nci2,2019-07-05,4\nci1,2019-07-04,6\n")
    model = sh.ETAS(0, 0.01, 0.01, 1.5, 1, reference_magnitude=3)
    assert sh.simulate(model, 9, start=1, history=quakes, seed=1, replicates=50)["id"].min() == 2


def test_columns_by_name_or_position(read):
    assert read("a,b,c\n1,2,3\n", time="B", mark=2).rows() == [(2, 3)]
    assert read("1,2,3,4\n", time=3, node=0, labels=False).rows() == [(4, 1)]
    assert read(CLEAN, node=False, mark=False).columns == ["time"]
    assert read("2 0.5\n1 0.75\n2 1.5\n").rows() == [(0.5, 1, "2"), (0.75, 0, "1"), (1.5, 1, "2")]
    assert read("time,unit\n").schema.names() == ["time", "node", "label"]


DATES = [
    "time\n2019-07-04T17:02:55.5Z\n2019-07-14T00:30:00Z",
    "time\n2019-07-04 22:32:55.5+05:30\n2019-07-13 19:30:00 -0500",
    "time\n2019/7/4 17:02:55.500\n2019/7/14 0:30",
    "time;x\n04.07.2019 17:02:55,5;a\n14.07.2019 00:30;a",
    "time\n7/4/2019 5:02:55.5 PM\n7/14/2019 12:30 AM",
    "time\n04-Jul-2019 17:02:55.5 UTC\n14-JUL-19 00:30:00 UTC",
    'time\n"Thursday, July 4th, 2019 17:02:55.5"\n"July 14, 2019 00:30"',
    "time\tx\nThu Jul  4 17:02:55.5 2019\ta\nSun Jul 14 00:30:00 2019\ta",
    "time\n20190704T170255.5\n20190714T003000",
    "Date,Time\n14/07/2019,00:30:00\n04/07/2019,17:02:55.5",
    "Datum,Time\n2019-07-04 00:00:00,17:02:55.5\n2019-07-14 00:00:00,00:30",
    "date,heure\n20190704,17:02:55.5\n20190714,00:30",
    "year,month,day,time\n2019.0,7.0,4.0,17:02:55.5\n2019.0,7.0,14.0,00:30",
    "yr,mo,dy,hr,mn,sec\n2019,07,04,17,2,55.5\n2019,07,14,0,30,0",
    "2019-07-04 17:02:55.5\n2019-07-14 00:30:00",
]


@pytest.mark.parametrize("content", DATES, ids=range(len(DATES)))
def test_spellings_of_dates(read, content):
    events = read(content, unit="s", origin="2019-07-04 17:00Z")
    assert events.rows() == [(175.5,), (9 * 86_400 + 7.5 * 3600,)]


def test_units_and_origins(read):
    content = "date\n01/02/2024\n01/03/2024\n"
    assert read(content, day_first=True)["time"].to_list() == [0, 29]
    assert read(content, day_first=False, unit="h")["time"].to_list() == [0, 24]
    assert read(content, day_first=False, origin=datetime.date(2024, 1, 1))["time"][0] == 1
    assert (
        read("date\n0869-07-13\n2011-03-11\n")["time"][1]
        == (datetime.date(2011, 3, 11) - datetime.date(869, 7, 13)).days
    )
    assert read("time_ms\n1500\n", unit="s", origin=1).item() == 0.5
    assert read("time_ms\n1500\n").item() == 1500
    assert read("time\n00:01:02.5\n", unit="s").item() == 62.5


def test_temporal_columns_of_parquet(read):
    stamps = pl.Series("time", [10**18, 10**18 + 1]).cast(pl.Datetime("ns", "Asia/Tokyo"))
    assert read(stamps.to_frame(), unit="ns")["time"].to_list() == [0, 1]
    halves = pl.DataFrame({"date": stamps.dt.date(), "time": stamps.dt.time()})
    assert read(halves, unit="ns")["time"].to_list() == [0, 1]
    assert read(pl.DataFrame({"t": [datetime.timedelta(seconds=90)]}), unit="min").item() == 1.5


def spikes(*units, column="unit"):
    return f"time,{column}\n" + "".join(f"{t}.5,{unit}\n" for t, unit in enumerate(units))


@pytest.mark.parametrize(
    ("content", "options", "nodes"),
    [
        (spikes(2, 1, 3), {}, [1, 0, 2]),
        (spikes(2, 0, 5), {}, [2, 0, 5]),
        (spikes(2, 1, 3, column="node"), {}, [2, 1, 3]),
        (spikes("n10", "n2", "n1"), {}, [2, 1, 0]),
        (spikes(4, 1, 2), {"nodes": range(1, 5)}, [3, 0, 1]),
        (spikes(10, 1, 2), {"labels": True}, [2, 0, 1]),
        (spikes(4, 1, 2), {"labels": False}, [4, 1, 2]),
    ],
)
def test_how_nodes_are_numbered(read, content, options, nodes):
    assert read(content, **options)["node"].to_list() == nodes


def test_units_with_a_gap_are_not_numbered_by_guess(read):
    events = read(spikes(1, 2, 4))
    with pytest.raises(ValueError, match="node numbers"):
        sh.log_likelihood(sh.Poisson(1.0, nodes=4), events, 5)
    model = sh.Poisson([1.0, 1.0, 1.0, 2.0], nodes=["1", "2", "3", "4"])
    assert sh.log_likelihood(model, events, 5) == pytest.approx(np.log(2) - 25)


@pytest.mark.parametrize("labels", [None, True])
def test_spikes_meet_an_edge_list_that_counts_from_one(read, tmp_path, labels):
    (tmp_path / "edges").write_text("".join(f"{k},{k + 1}\n" for k in range(1, 11)))
    graph = sh.read_graph(tmp_path / "edges", labels=labels)
    model = sh.Hawkes(graph, sh.kernels.Box(1), weight=0.0, baseline={"2": 3.0, "10": 5.0})
    events = read(spikes(*range(1, 12))).filter(pl.col("label").is_in(["2", "10"]))
    assert sh.log_likelihood(model, events, 20) == pytest.approx(np.log(15) - 160)


def test_trials(read):
    events = read("trial,time\n2,0.5\n1,0.75\n1,0.25\n")
    assert events.rows() == [(0.25, 1), (0.75, 1), (0.5, 2)]


WRONG = [
    ("", {}, "empty file"),
    (CLEAN + "\nsoon,a,1\n", {}, "line 6 .*a time, got 'soon'"),
    (CLEAN + "inf,a,1\n", {}, "line 5 .*a time, got 'inf'"),
    (CLEAN + "#######,a,1\n", {}, "line 5 .*comments="),
    (CLEAN + "#N/A,a,\n", {}, "line 5 .*a time.*skip_bad_rows="),
    (CLEAN + "3,a,\n", {}, "line 5 .*mark=False.*an empty cell"),
    (CLEAN + "3,,1\n", {}, "line 5 .*a node"),
    (CLEAN + "3,5,a,1\n", {}, "line 5 .*no more cells"),
    ("time mag depth\n1 2 3\n2 9\n", {}, "line 3 .*3 cells"),
    ("a,1\nunit,time\nb,2\n", {}, "line 1 .*could be an event"),
    ("date\n43650\n", {"unit": "s"}, "line 2 .*a date"),
    ("NaN\n1.5\n2.5\n", {}, "line 1 .*a time"),
    (spikes(1, 2, "NaN"), {}, "line 4 .*labels=True"),
    (spikes(1, 2, "3x"), {}, "line 4 .*labels=True"),
    (spikes(1, 2, -1), {}, "line 4 .*labels=True"),
    (spikes("a", "b"), {"nodes": ["a"]}, "line 3 .*labels in nodes"),
    ("time,node,label\n1,0,a\n2,0,b\n", {}, "line 3 .*one label for each node"),
    ("time,unit,neuron\n1,2,3\n", {}, "node must pick one"),
    ("when,who\n1,2\n", {}, "time must pick one.*'when'"),
    ("0,5\n1,25\n", {}, "no header.*separator="),
    ("0,5 1\n1,25 2\n", {}, "separator="),
    ("1,3.5\n2,4.1\n", {}, "no header.*time="),
    ("date\n01/02/2024\n", {}, "line 2 .*day_first="),
    ("date\n19/07/04\n", {}, "line 2 .*four digits"),
    ("date\n13/02/2024\n02/13/2024\n", {}, "line 3 .*day first"),
    ("date\n2023-02-28\n2023-02-29\n", {}, "line 3 .*a date that exists"),
    ("time\n2023-02-28T25:00\n", {}, "line 2 .*a time of day"),
    ("time\n2023-02-28T10:00 PST\n", {}, "line 2 .*a date such as"),
    ("time\n2023-02-28T10:00+09:00\n2023-02-28T11:00\n", {}, "line 3 .*time zone"),
    ("time\n2023-02-28T10:00+09:00\n", {"origin": "2023-02-28"}, "origin .*time zone"),
    ("time\n23:59:00\n00:01:00\n", {}, "line 2 .*a date too"),
    ("date,time\n2024-01-01,900\n2024-01-01,1500\n2024-01-02,1000\n", {}, "time='time'"),
    ("time\n1700000000\n", {"unit": "d"}, "Unix time"),
    ("trial,t\n1,1\n1,2\n1,3\n2,4\n2,5\n2,6\n", {}, "replicate=False"),
    (CLEAN, {"unit": "fortnight"}, "unit must be one of .*'fortnight'"),
    (CLEAN, {"origin": "2024-01-01"}, "origin must be a number"),
    (pl.DataFrame({"time": [1.0, None]}), {}, "row 2 .*a time"),
    (b"PAR1\x15\x00 cut short", {}, "damaged Parquet"),
]


@pytest.mark.parametrize(("content", "options", "message"), WRONG, ids=range(len(WRONG)))
def test_what_is_wrong_or_ambiguous_is_named(read, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


def test_too_large_a_file_is_refused(read, monkeypatch):
    monkeypatch.setattr("sparsehawk._base.memory.limit", lambda: 1e6)
    long = b"time\n" + b"1\n" * 50_000
    for content in long, gzip.compress(long), pl.DataFrame({"time": np.zeros(50_000)}):
        with pytest.raises(sh.TooLargeError):
            read(content)


@settings(max_examples=40)
@given(
    rows=st.lists(
        st.tuples(
            st.floats(allow_nan=False, allow_infinity=False),
            st.sampled_from(["NA", "007", "a,b", 'say "x"', "é;|", "time", "x y"]),
        ),
        min_size=1,
    ),
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    comma=st.booleans(),
)
def test_a_round_trip(tmp_path_factory, rows, separator, encoding, comma):
    path = tmp_path_factory.getbasetemp() / "round trip"
    cells = [(f"{t:.17e}".replace(".", "," if comma else "."), label) for t, label in rows]
    frame = pl.DataFrame(cells, schema=["time", "unit"], orient="row")
    path.write_bytes(frame.write_csv(separator=separator).encode(encoding))
    events = sh.read_events(path)
    assert events["time"].is_sorted()
    assert sorted(events.select("time", "label").rows()) == sorted(rows)


def test_the_miyagi_catalogue_gives_the_published_likelihood(data):
    events = sh.read_events(data / "earthquakes" / "main2003JUL26.csv")
    model = sh.ETAS(
        1.18032, 68.4162, 0.0490276, 1.051735, 2.8196, reference_magnitude=6.2, min_magnitude=2.5
    )
    assert events.shape == (2305, 2)
    assert sh.log_likelihood(model, events, 18.68, start=0.01) == pytest.approx(1806.308801)


def test_a_comcat_export(data):
    path = data / "earthquakes" / "ridgecrest_usgs_exact.csv"
    raw = pl.read_csv(path, try_parse_dates=True).sort("time")
    days = (pl.col("time") - pl.min("time")).dt.total_microseconds() / 86_400e6
    events, expected = sh.read_events(path), raw.select(days, mark="mag")
    assert events.schema == expected.schema
    np.testing.assert_allclose(events.to_numpy(), expected.to_numpy(), rtol=1e-14, atol=1e-8)


@pytest.mark.parametrize(("name", "count"), [("mPK_ctl", 8), ("e070528spont", 4)])
def test_recorded_spikes_fit_numbered_and_labelled_models(data, name, count):
    path = data / "spikes" / f"{name}.csv"
    events, counts = sh.read_events(path), np.bincount(pl.read_csv(path)["unit"])[1:]
    backwards = [str(unit) for unit in range(count, 0, -1)]
    for nodes, expected in (count, counts), (backwards, counts[::-1]):
        fit = sh.fit(sh.Poisson(np.ones(count), nodes=nodes), events, 300)
        assert fit.model.stationary_rates() == pytest.approx(expected / 300, rel=1e-4)


def test_importing_the_readers_does_not_import_scipy():
    code = "import sys, sparsehawk; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    "content",
    [
        "date,time,ampm,mag\n2020-01-01,01:00,PM,4.5\n2020-01-01,10:00,AM,3.5\n",
        "1/13/2020 10:00 AM 3.5\n1/13/2020 1:00 PM 4.5\n",
        "time,tz,mag\n2020-01-01 19:00,+09:00,3.5\n2020-01-01 13:00,+00:00,4.5\n",
    ],
)
def test_half_of_the_day_and_the_zone_may_have_their_own_columns(read, content):
    assert read(content, unit="h").rows() == [(0, 3.5), (3, 4.5)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("date,time\n2020-01-01,093000\n2020-01-02,081500\n", "start again on each date"),
        (
            "time,tetrode,cluster\n0.1,1,1\n0.2,2,1\n",
            "same 'cluster' under more than one 'tetrode'",
        ),
    ],
)
def test_a_column_that_needs_another_is_refused(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize("ancestry", [True, False])
def test_ids_that_start_again_in_each_trial_are_no_stray_column(tmp_path, ancestry):
    events = sh.simulate(sh.Poisson([2, 3]), 20, seed=1, replicates=5, ancestry=ancestry)
    events.write_csv(tmp_path / "events.csv")
    found = sh.read_events(tmp_path / "events.csv", time="time")
    assert found["time", "node", "replicate"].equals(events["time", "node", "replicate"])
